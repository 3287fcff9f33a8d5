"""Data: a study for each paper, and example cluster profiles."""
