"""Hur (2020), "The Distributional Effects of COVID-19 and Optimal Mitigation Policies"."""

from sweep_models.hur.model import simulate

__all__ = ["simulate"]
