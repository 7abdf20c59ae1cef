"""The words and numbers on a figure."""

import textwrap
from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr
from matplotlib.axis import Axis
from matplotlib.ticker import Formatter
from numpy.typing import ArrayLike

from mrxr.schema import facts
from mrxr.schema.variables import PERSONS, RATE

AGE_LABEL = "Age (years)"
TIME_LABELS = {"year": "Year", "period": "First year of the period"}
#: Numbers below this share of their unit would be mostly zeros.
_LEAST_OF_UNIT = 0.01


def literal_label(label: object, width: int = 200) -> str:
    """Wrap a user's label, and keep matplotlib from reading it as mathematics."""
    printable = "".join(c if c.isprintable() else " " for c in str(label))
    return textwrap.fill(printable, width, max_lines=3, placeholder="…").replace("$", r"\$")


def region_names(values: xr.DataArray) -> list[str]:
    """Return the regions' `name` coordinate, or else their labels."""
    named = "name" in values.coords and values["name"].dims == ("region",)
    return [str(name) for name in values["name" if named else "region"].values]


def describe_selection(values: xr.DataArray) -> dict[Hashable, str]:
    """Return what has been selected from an array, such as its region and year, in words."""
    scalars = {name: coord.item() for name, coord in values.coords.items() if coord.ndim == 0}
    if "region" in scalars:
        scalars["region"] = scalars.get("name", scalars["region"])
    words = {
        "region": "{}",
        "origin": "from {}",
        "destination": "to {}",
        "sex": "{}",
        "scenario": "{}",
        "draw": "draw {}",
        "year": "{}",
        "period": "period from {}",
    }
    words |= {str(dim): "{}" for dim in scalars if "role" in values[dim].attrs}
    words |= {dim: "to {}" for dim in words if dim.startswith("to_")}
    words |= {dim: "born in {}" for dim in words if dim == "birthplace"}
    return {dim: form.format(scalars[dim]) for dim, form in words.items() if dim in scalars}


def heading(values: xr.DataArray) -> str:
    """Return a title that says what has been selected from an array."""
    return literal_label(", ".join(describe_selection(values).values()), 60)


@dataclass(frozen=True)
class Unit:
    """A unit to print values in. What is drawn stays in the data's own unit."""

    name: str
    size: float = 1.0

    @classmethod
    def of_persons(cls, counts: ArrayLike) -> "Unit":
        """Choose the multiple that suits the largest count."""
        largest = np.abs(np.nan_to_num(counts)).max(initial=0)
        if largest >= 2e6:
            return cls("millions", 1e6)
        return cls("thousands", 1e3) if largest >= 1e4 else cls(PERSONS)

    @classmethod
    def of(cls, values: xr.DataArray) -> "Unit":
        """Choose by an array's attribute `units`."""
        units = values.attrs.get("units", "1")
        known = {RATE: cls("per 1,000 a year", 1e-3), "year": cls("years"), "1": cls("")}
        return cls.of_persons(values) if units == PERSONS else known.get(units, cls(str(units)))

    def for_part(self, counts: ArrayLike) -> "Unit":
        """Return this multiple of persons, or a smaller one for counts that it would dwarf."""
        is_dwarfed = np.abs(np.nan_to_num(counts)).max(initial=0) < _LEAST_OF_UNIT * self.size
        return self.of_persons(counts) if is_dwarfed and self.size > 1 else self

    def label(self, what: object, per: str = "") -> str:
        """Return an axis label such as "Births (millions per 5 years)"."""
        name, unit = str(what), f"{self.name} {per}".strip()
        return literal_label(name[:1].upper() + name[1:] + (f" ({unit})" if unit else ""))

    def label_for(self, values: xr.DataArray, per: str = "") -> str:
        """Return the axis label of an array, by its `long_name`."""
        what = str(values.attrs.get("long_name", values.name or "value"))
        if facts.is_difference(values):
            what = facts.DIFFERENCE_IN + what.removeprefix(facts.DIFFERENCE_IN)
        return self.label(what, per)

    def number(self, value: float, digits: int = 8) -> str:
        """Print a value to some significant digits."""
        rounded = float(f"{value / self.size:.{digits}g}") + 0.0
        # Never with an exponent, which neither a reader nor the padding of ticks expects.
        decimals = len(np.format_float_positional(rounded).partition(".")[2])
        return f"{rounded:,.{decimals}f}".replace("-", "−")

    def mark(self, axis: Axis) -> None:
        """Print an axis's ticks in this unit."""
        axis.set_major_formatter(_TicksInUnit(self, axis))


PERCENT = Unit("%", 0.01)


class _TicksInUnit(Formatter):
    """Ticks that share their number of decimals if they are evenly spaced: 0.5, 1.0, 1.5."""

    def __init__(self, unit: Unit, axis: Axis) -> None:
        self._unit, self._axis, self._decimals = unit, axis, 0

    def set_locs(self, locs: Sequence[float]) -> None:
        is_even = self._axis.get_scale() == "linear"
        fractions = (self._unit.number(at).partition(".")[2] for at in locs if is_even)
        self._decimals = max(map(len, fractions), default=0)

    def __call__(self, x: float, pos: int | None = None) -> str:
        text = self._unit.number(x)
        whole, _, fraction = text.partition(".")
        return f"{whole}.{fraction:0<{self._decimals}}" if self._decimals else text
