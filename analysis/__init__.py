"""Frontiers, optima, robustness and figures for any xarray Dataset, as `dataset.sweep`."""

from sweep_analysis._registration import register_with_xarray
from sweep_analysis.errors import InputError

__all__ = ["InputError"]

register_with_xarray()
