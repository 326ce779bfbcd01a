"""Surrogate level-based Lagrangian relaxation, for unit commitment."""
