"""Selecting labels, as `only=` and scenario files do: by label, by name, by group or by range."""

from collections.abc import Collection, Hashable, Iterator, Mapping
from difflib import get_close_matches

import numpy as np
import pandas as pd
import xarray as xr

from mrxr.errors import InputError, listing, require_choice, warn
from mrxr.schema import facts
from mrxr.schema.labels import GEOGRAPHIC, IN_YEARS, numeric_labels, plain_labels
from mrxr.schema.states import structure_of

#: What counts along some dimensions, as in {"sex": "male", "origin": {"area": "Africa"}}.
Selection = Mapping[str, object]

#: The coordinate whose values may stand for the labels themselves.
NAME = "name"
#: The keys of a range, which includes both its ends.
RANGE = ("from", "to")
#: The key of what is left out.
NOT = "not"

_MOST_SUGGESTED = 4


def as_selection(only: Selection | None) -> Selection:
    """Check the argument `only`."""
    if not isinstance(only, Mapping | None):
        raise InputError(
            f"only is a dict of labels by dimension, such as {{'sex': 'male'}}, not {only!r}"
        )
    return dict(only or {})


def pick_labels(
    inputs: xr.Dataset, dim: str, wanted: object, labels: pd.Index | None = None
) -> list[Hashable]:
    """Return the labels of a dimension that are wanted, in their own order, and at least one.

    `wanted` is any of these, or a list of them, which stands for all that any of them does:

    - A label, or the `name` of one.
    - Values of coordinates, such as {"area": "Africa"}. With several, all must hold. Origins,
      destinations and birthplaces have the regions' coordinates.
    - For periods, years and ages, a slice or {"from": 2030, "to": 2050}, open at either end.
    - All but any of these, such as {"not": "India"}, also beside coordinates.

    The `labels` to choose from are by default the inputs' own.
    """
    present = inputs.indexes[dim] if labels is None else labels
    is_picked = _mark(dim, wanted, _coordinates_of(inputs, dim, present))
    if not is_picked.any():
        raise InputError(f"no {dim} is selected by {wanted!r}")
    return present[is_picked].tolist()


def _coordinates_of(inputs: xr.Dataset, dim: str, present: pd.Index) -> pd.DataFrame:
    """Return a row for each label, and a column for each coordinate that describes it."""
    twin = "region" if dim in GEOGRAPHIC else structure_of(inputs).twins.get(dim, dim)
    coords = {
        name: coord
        for along in (twin, dim)
        for name, coord in inputs.coords.variables.items()
        if coord.dims == (along,) and name != along
    }
    columns = {
        name: pd.Series(plain_labels(coord.values), inputs.indexes[coord.dims[0]]).reindex(present)
        for name, coord in coords.items()
    }
    known = pd.DataFrame(columns, present)
    known.attrs = {name: facts.split_groups_of(coord) for name, coord in coords.items()}
    return known


def describe_split_groups(coordinate: str, groups: Collection[Hashable]) -> Iterator[str]:
    """Say that some values of a coordinate no longer stand for all that they did."""
    if groups:
        yield (
            f"the {coordinate} {listing(groups)} is incomplete, since some of its regions have "
            f"been joined with others; use {coordinate} before joining regions"
        )


def _mark(dim: str, wanted: object, known: pd.DataFrame) -> np.ndarray:
    if isinstance(wanted, Mapping) and NOT in wanted:
        among = {key: value for key, value in wanted.items() if key != NOT}
        return ~_mark(dim, wanted[NOT], known) & (_mark(dim, among, known) if among else True)
    if isinstance(wanted, Mapping) and dim in IN_YEARS and wanted.keys() <= set(RANGE) and wanted:
        wanted = slice(*map(wanted.get, RANGE))
    if isinstance(wanted, slice):
        return _mark_range(dim, wanted, known.index)
    if isinstance(wanted, Mapping):
        return _mark_groups(dim, wanted, known)
    if isinstance(wanted, list | tuple) and any(isinstance(w, Mapping | slice) for w in wanted):
        return np.any([_mark(dim, one, known) for one in wanted], axis=0)
    return known.index.isin([_label_for(dim, one, known) for one in _as_list(wanted)])


def _as_list(wanted: object) -> list[Hashable]:
    labels = np.atleast_1d(plain_labels(wanted)).tolist()
    if odd := [label for label in labels if not isinstance(label, Hashable)]:
        raise InputError(f"{odd[0]!r} is no label")
    return labels


def _mark_range(dim: str, wanted: slice, present: pd.Index) -> np.ndarray:
    if dim not in IN_YEARS or wanted.step is not None:
        raise InputError(f"only takes slices of periods and ages, without a step; list each {dim}")
    ends = {
        word: numeric_labels(dim, end)
        for word, end in zip(RANGE, (wanted.start, wanted.stop), strict=True)
        if end is not None
    }
    if any(end.ndim for end in ends.values()):
        raise InputError(f"each end of a range of {dim}s is one number")
    is_inside = (present >= ends.get("from", -np.inf)) & (present <= ends.get("to", np.inf))
    if not is_inside.any():
        asked = " ".join(f"{word} {end}" for word, end in ends.items())
        raise InputError(
            f"the inputs have no {dim} {asked}; theirs go from {present.min()} to {present.max()}"
        )
    return is_inside


def _mark_groups(dim: str, wanted: Mapping[str, object], known: pd.DataFrame) -> np.ndarray:
    keys = [*map(str, known.columns), *(RANGE if dim in IN_YEARS else ())]
    if not keys:
        raise InputError(f"{dim} has no coordinates to select by; list its labels")
    is_member = np.full(len(known), bool(wanted))
    for key, values in wanted.items():
        require_choice(f"key for {dim}", key, keys)
        if key not in known:
            is_member &= _mark(dim, {key: values}, known)
            continue
        held = known[key].dropna().unique().tolist()
        for value in _as_list(values):
            if isinstance(value, bool) != (known[key].dtype == bool) or value not in held:
                raise InputError(f"there is no {key} {value!r}{_suggest(value, held, known)}")
            if key == NAME:
                _label_named(dim, value, known)
        warn(describe_split_groups(key, [v for v in _as_list(values) if v in known.attrs[key]]))
        is_member &= known[key].isin(_as_list(values)).to_numpy()
    return is_member


def _label_for(dim: str, wanted: Hashable, known: pd.DataFrame) -> Hashable:
    """Return a label as it is, or else the one that has this name."""
    if isinstance(wanted, bool):  # True equals 1, so a mask would pass for labels
        raise InputError(f"select each {dim} by its label, as in labels[mask], and not by a mask")
    if wanted in known.index:
        return wanted
    names = known[NAME].dropna().tolist() if NAME in known else []
    if wanted in names:
        return _label_named(dim, wanted, known)
    hint = _suggest(wanted, [*known.index, *names], known)
    raise InputError(f"the inputs have no {dim} {listing([wanted])}{hint}")


def _label_named(dim: str, name: Hashable, known: pd.DataFrame) -> Hashable:
    labels = known.index[known[NAME] == name]
    if len(labels) > 1:
        raise InputError(f"{name!r} is the name of each {dim} of {listing(labels)}; give the label")
    return labels[0]


def _suggest(wanted: Hashable, choices: list[Hashable], known: pd.DataFrame) -> str:
    """End a message with what may have been meant, among the choices and then among the groups."""
    groups = {
        f"{{{key!r}: {value!r}}}": value for key in known for value in known[key].dropna().unique()
    }
    is_text = isinstance(wanted, str)
    meant = [written for written, value in groups.items() if is_text and value == wanted]
    meant = meant or list(map(repr, _nearest(wanted, choices)))
    near = list(_nearest(wanted, groups.values()))
    meant = meant or [written for written, value in groups.items() if value in near]
    if meant:
        return f"; did you mean {' or '.join(meant[:_MOST_SUGGESTED])}?"
    return f", only {listing(dict.fromkeys(choices))}"


def _nearest(wanted: Hashable, choices: Collection[Hashable]) -> Iterator[str]:
    """Yield the texts that hold the wanted one, as "Republic of Korea" does, and those like it."""
    texts = {choice.casefold(): str(choice) for choice in choices if isinstance(choice, str)}
    if isinstance(wanted, str) and (folded := wanted.casefold().strip()):
        holding = sorted((text for text in texts if folded in text), key=len)
        alike = get_close_matches(folded, texts, _MOST_SUGGESTED, cutoff=0.65)
        yield from (texts[text] for text in dict.fromkeys([*holding, *alike]))
