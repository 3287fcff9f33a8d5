"""Solving blocks: from one call of the model up to a Dask cluster."""
