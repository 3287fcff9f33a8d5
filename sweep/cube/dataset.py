"""A cube as an xarray Dataset."""

from __future__ import annotations

import os

import xarray as xr

from sweep.cube.folder import CubeFolder
from sweep.errors import RunError
from sweep.messages import counted


def open_dataset(path: str | os.PathLike[str]) -> xr.Dataset:
    cube = CubeFolder(path)
    # Zarr reads a lost chunk as its fill value, which would pass for a result or a label.
    if lost := cube.incomplete():
        raise RunError(
            f"{path} has lost the data of {counted(len(lost), 'block')}. Run the study again to "
            "solve what is missing."
        )
    for name in cube.arrays.keys() - {"status", *cube.outputs}:
        if not any((cube.path / name).glob("c*")):
            raise RunError(f"{path} has lost its coordinate {name}. Restore it from a copy.")
    from zarr.storage import LocalStore

    # A store, because xarray would take some characters in a path for a URL's.
    store = LocalStore(cube.path, read_only=True)
    dataset: xr.Dataset = xr.open_zarr(store, consolidated=True, zarr_format=3)
    # Zarr lists arrays by name; users know them in the study's order.
    parameters = [name for dim, names in cube.layout["axes"].items() for name in [dim, *names]]
    order = [*cube.outputs, "status"]
    coordinates = dict.fromkeys([*parameters, *cube.layout["fixed"], *map(str, dataset.coords)])
    return xr.Dataset(
        {name: dataset.variables[name] for name in order},
        {name: dataset.variables[name] for name in coordinates},
        dataset.attrs,
    )
