"""Fewer steps: representative periods, and neighbouring steps merged."""
