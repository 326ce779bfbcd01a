"""A system as a PyPSA network of plain components, which `network.optimize()` solves with no extra code."""

from scengep.importers.pypsa.writing.network import write_network

__all__ = ["write_network"]
