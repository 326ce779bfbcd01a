"""PyPSA's networks."""

from scengep.importers.pypsa.case import pypsa_case

__all__ = ["pypsa_case"]
