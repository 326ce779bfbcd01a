"""Benders decomposition by blocks, stabilised by the level method."""
