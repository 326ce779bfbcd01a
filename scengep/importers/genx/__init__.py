"""GenX's cases."""
