"""The power system model, one file per feature."""
