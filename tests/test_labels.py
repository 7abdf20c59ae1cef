"""Every public function gives the same answer whatever the type and order of its labels."""

import re
from functools import cache, partial
from io import BytesIO
from itertools import count
from types import ModuleType

import matplotlib
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import mrxr
from mrxr import InputError
from tests.public_api import CALLS, FIGURES, WITHOUT_LABELS, Sample
from tests.support import NUMBER_TYPES, TEXT_TYPES, shuffled

matplotlib.use("Agg")
pytestmark = pytest.mark.usefixtures("without_workers")


def retyped(data, kinds):
    """Hold each coordinate in a type chosen from `kinds`, a function of the possible types."""
    coords = {}
    for name, coord in data.coords.variables.items():
        labels = coord.values.ravel().tolist()
        held = {type(label) for label in labels}
        types = {frozenset([str]): TEXT_TYPES, frozenset([int]): NUMBER_TYPES}.get(frozenset(held))
        index = types[kinds(list(types))](labels) if types else pd.CategoricalIndex(labels)
        along = xr.Coordinates({name: index}).variables[name]
        coords[name] = along if coord.ndim else along[0]
    return data.assign_coords(coords)


def variations(name):
    """Yield whether regions are numbered, and how types are chosen: first at random, by a seed."""
    yield True, np.random.default_rng(list(name.encode())).choice
    yield False, lambda kinds: "categorical"
    yield False, lambda kinds: "bytes" if "bytes" in kinds else "unsigned"


def in_order(data):
    """Sort labels by their text, and demand that they be of a plain type."""
    for name, coord in data.coords.variables.items():
        assert isinstance(coord.dtype, np.dtype), name
        assert {type(label) for label in coord.values.ravel().tolist()} <= {str, int, float}, name
    order = {dim: np.argsort([str(x) for x in at.to_numpy()]) for dim, at in data.indexes.items()}
    return data.compute().isel(order).transpose(*sorted(data.dims))


def assert_alike(found, expected):
    if isinstance(expected, tuple):
        for pair in zip(found, expected, strict=True):
            assert_alike(*pair)
    elif isinstance(expected, xr.DataArray | xr.Dataset):
        xr.testing.assert_allclose(in_order(found), in_order(expected), rtol=1e-6, atol=1e-7)
    else:
        assert found == pytest.approx(expected)


def drawn(figure):
    """Return the pixels of a figure, or the lines of a page."""
    from matplotlib import pyplot

    if isinstance(figure, list):
        return np.array(figure)
    pixels = BytesIO()
    figure.figure.savefig(pixels, format="rgba", dpi=40)
    pyplot.close("all")
    return np.frombuffer(pixels.getvalue(), np.uint8)


def test_every_public_name_is_covered():
    names = set()
    for name in mrxr.__all__:
        found = getattr(mrxr, name)
        is_module = isinstance(found, ModuleType)
        names |= {f"{name}.{inner}" for inner in found.__all__} if is_module else {name}
    assert names == {*CALLS, *FIGURES, *WITHOUT_LABELS}, "see tests/public_api.py"


@cache
def usual_answer(name, numbered):
    """The answer for plain labels, and the dimensions of all that the call takes."""
    dims = set()

    def noting_dims(data):
        dims.update(data.dims)
        return data

    found = (CALLS | FIGURES)[name](Sample(numbered, noting_dims))
    return drawn(found) if name in FIGURES else found, dims


@pytest.mark.parametrize("name", CALLS)
def test_type_and_order_of_labels_do_not_matter(name):
    seeds = count()
    for numbered, kinds in variations(name):
        sample = Sample(numbered, lambda data, k=kinds: retyped(shuffled(data, next(seeds)), k))
        assert_alike(CALLS[name](sample), usual_answer(name, numbered)[0])


@pytest.mark.parametrize("name", FIGURES)
def test_type_of_labels_does_not_change_a_figure(name):
    for numbered, kinds in variations(name):
        found = drawn(FIGURES[name](Sample(numbered, partial(retyped, kinds=kinds))))
        assert found.size
        np.testing.assert_array_equal(found, usual_answer(name, numbered)[0])


#: Ages, periods and years that are no numbers, with the way back to numbers.
WORDS = {
    "age": ({"age": lambda ages: [f"{x}-{x + 4}" for x in ages]}, "age"),
    "text": (
        dict.fromkeys(("period", "year"), lambda years: [f"{y}/1" for y in years]),
        "period|year",
    ),
    "date": (
        dict.fromkeys(("period", "year"), lambda years: pd.to_datetime([str(y) for y in years])),
        "period|year",
    ),
}


def reworded(data, words):
    return data.assign_coords({d: words[d](data[d].values) for d in words if d in data.dims})


def as_numbers(data):
    if isinstance(data, tuple):
        return tuple(map(as_numbers, data))
    for dim in {"age", "period", "year"} & set(getattr(data, "dims", ())):
        numbers = [int(re.match(r"\d+", str(label))[0]) for label in data[dim].values]
        data = data.assign_coords({dim: numbers})
    return data


@pytest.mark.parametrize("name", CALLS | FIGURES)
def test_text_and_dates_are_taken_or_clearly_refused(name):
    call, (_, taken) = (CALLS | FIGURES)[name], usual_answer(name, True)
    for words, dims in WORDS.values():
        if taken.isdisjoint(words):
            continue  # the call would be the usual one
        try:
            found = call(Sample(change=partial(reworded, words=words)))
        except InputError as error:
            assert re.search(dims, str(error))
            continue
        if name in FIGURES:
            assert drawn(found).size
        else:
            assert_alike(as_numbers(found), usual_answer(name, False)[0])
