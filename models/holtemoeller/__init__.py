"""Holtemöller (2020), "Integrated Assessment of Epidemic and Economic Dynamics"."""

from sweep_models.holtemoeller.model import simulate

__all__ = ["simulate"]
