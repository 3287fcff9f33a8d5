"""Glover, Heathcote, Krueger and Ríos-Rull (2020), "Health versus Wealth"."""

from sweep_models.glover.model import simulate

__all__ = ["simulate"]
