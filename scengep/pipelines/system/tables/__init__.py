"""The result tables of a system study."""
