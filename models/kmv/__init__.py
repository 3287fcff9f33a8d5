"""Kaplan, Moll and Violante (2020), "The Great Lockdown and the Big Stimulus"."""

from sweep_models.kmv.model import simulate

__all__ = ["simulate"]
