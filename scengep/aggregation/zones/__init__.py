"""Fewer zones: clustering and merging them."""
