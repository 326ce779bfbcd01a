"""RESOLVE's cases."""
