"""Inputs by the name or path that a command or a scenario file gives."""

from collections.abc import Callable, Collection
from functools import partial
from pathlib import Path

import xarray as xr

from mrxr.datasets.generated import synthetic
from mrxr.datasets.world import knomad2018, world6, wpp2019, wpp2024
from mrxr.errors import InputError, listing
from mrxr.io import load
from mrxr.io.loading import holds_tables
from mrxr.io.table_sets.keywords import UNSET
from mrxr.provenance import opened_from
from mrxr.schema.states import with_structure

DATASETS: dict[str, Callable[[], xr.Dataset]] = {
    "world6": world6,
    "knomad2018": knomad2018,
    "knomad2018-areas": partial(knomad2018, level="area"),
    "wpp2019": wpp2019,
    "wpp2019-forecast": partial(wpp2019, flows="forecast"),
    "wpp2024": wpp2024,
    "synthetic": synthetic,
}
#: The datasets whose flows are a central path, and the revision whose fit gives draws around it.
FORECAST_BY = {"wpp2019-forecast": "wpp2019", "wpp2024": "wpp2024"}


def open_named(
    name: str,
    folder: Path = Path(),
    states: str | Collection[str] | None = None,
    streams: str | None = None,
    method: str | None = None,
) -> xr.Dataset:
    """Return a dataset by its name, or else what the path holds, with any states and streams."""
    if name in DATASETS:
        return with_structure(opened_from(DATASETS[name](), name), states, streams)
    if not (path := folder / Path(name).expanduser()).exists():
        raise InputError(
            f"{path} is no file or folder, nor one of the datasets {listing(DATASETS)}"
        )
    if not holds_tables(path):
        return with_structure(load(path), states, streams)
    # Tables must know them as they are read, or their columns might be passed over. Nor may
    # probabilities be regrouped as rates.
    named = UNSET if not states else states if isinstance(states, str) else list(states)
    tables = load(path, states=named, streams=streams or UNSET, method=method or UNSET)
    return with_structure(tables, states, streams)


def names_tables(name: str, folder: Path = Path()) -> bool:
    """Tell tables from a stored dataset, and from a dataset's name."""
    path = folder / Path(name).expanduser()
    return name not in DATASETS and path.exists() and holds_tables(path)
