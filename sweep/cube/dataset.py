"""A cube as an xarray Dataset."""

from __future__ import annotations

import os

import xarray as xr
from zarr.storage import LocalStore

from sweep.cube.folder import CubeFolder
from sweep.errors import RunError
from sweep.messages import counted


def open_dataset(path: str | os.PathLike[str]) -> xr.Dataset:
    cube = CubeFolder(path)
    # Zarr reads a lost chunk as NaN, which would drop its points from a frontier unnoticed.
    if lost := cube.incomplete():
        raise RunError(
            f"{path} has lost the data of {counted(len(lost), 'block')}. Run the study again to "
            "solve what is missing."
        )
    for name in cube.coordinates:
        cube.check_has_coordinate(name)
    # A store, because xarray would take some characters in a path for a URL's.
    store = LocalStore(cube.path, read_only=True)
    dataset: xr.Dataset = xr.open_zarr(store, consolidated=True, zarr_format=3)
    # Zarr lists arrays by name; users know them in the study's order.
    variables = [*cube.outputs, "status", *dataset.data_vars]
    return xr.Dataset(
        {name: dataset.variables[name] for name in variables},
        {name: dataset.variables[name] for name in [*cube.coordinates, *dataset.coords]},
        cube.attributes,
    )
