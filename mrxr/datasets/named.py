"""Inputs by the name or path that a command or a scenario file gives."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import xarray as xr

from mrxr.datasets.generated import synthetic
from mrxr.datasets.world import knomad2018, world6, wpp2019
from mrxr.errors import InputError, listing
from mrxr.io import load

DATASETS: dict[str, Callable[[], xr.Dataset]] = {
    "world6": world6,
    "knomad2018": knomad2018,
    "knomad2018-areas": partial(knomad2018, level="area"),
    "wpp2019": wpp2019,
    "wpp2019-forecast": partial(wpp2019, flows="forecast"),
    "synthetic": synthetic,
}


def open_named(name: str, folder: Path = Path()) -> xr.Dataset:
    """Return a dataset by its name, or else what the path holds."""
    if name in DATASETS:
        return DATASETS[name]()
    if not (path := folder / Path(name).expanduser()).exists():
        raise InputError(
            f"{path} is no file or folder, nor one of the datasets {listing(DATASETS)}"
        )
    return load(path)
