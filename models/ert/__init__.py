"""Eichenbaum, Rebelo and Trabandt (2021), "Inequality in Life and Death"."""

from sweep_models.ert.model import simulate

__all__ = ["simulate"]
