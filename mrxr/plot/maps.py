"""Values by region on the user's own map."""

import warnings
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import CenteredNorm, Normalize

from mrxr.errors import InputError, ModelWarning, listing
from mrxr.numerics.arrays import Array
from mrxr.plot import canvas, selection, style
from mrxr.plot.text import Unit, heading
from mrxr.schema import facts
from mrxr.schema.labels import plain_labels
from mrxr.schema.variables import PERSONS

if TYPE_CHECKING:
    from geopandas import GeoDataFrame

#: The shades of differences reach at least this share of the largest. An assumption may touch only
#: a few regions, and the rounding in all the others must stay white.
_LEAST_OF_LARGEST = 0.1


def choropleth(
    values: xr.DataArray,
    geodataframe: "GeoDataFrame",
    *,
    on: str | None = None,
    cmap: str | None = None,
    norm: Normalize | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Shade each region's shape by its value. It needs geopandas, the extra `maps`.

    Parameters
    ----------
    values : xarray.DataArray
        Over region. Counts of persons are summed over any sex, age, state and stream.
    geodataframe : geopandas.GeoDataFrame
        Shapes, in the projection to draw. Those without a value are hatched.
    on : str, optional
        The column of region labels. By default, the column or index that holds the most of them.
    cmap, norm : optional
        As in matplotlib. By default the shades span the 2nd to the 98th percentile, and diverge
        from zero if it lies between them or the values are differences.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on; by default those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Warns
    -----
    ModelWarning
        Naming the regions that have no shape.
    """
    selection.require_type("values", values, xr.DataArray)
    values = selection.reduce_to_dims("values", selection.headcount(values), ["region"]).compute()
    if not isinstance(geodataframe, pd.DataFrame) or not hasattr(geodataframe, "crs"):
        raise InputError(f"the map must be a GeoDataFrame, not {type(geodataframe).__name__}")
    by_region = values.to_series().rename(index=str)
    keys = _shape_labels(geodataframe, on, by_region.index)
    absent = by_region.index.difference(keys, sort=False)
    if len(absent) == len(by_region):
        raise InputError(f"the map has none of the regions {listing(absent)}")
    shades = by_region.reindex(keys).to_numpy(dtype=float)
    known = np.isfinite(shades)
    if not known.any():
        raise InputError("no region on the map has a finite value")
    is_signed = values.attrs.get("units") == PERSONS and selection.are_differences(values)
    usual = _usual_range(shades[known], bool(is_signed) or facts.is_difference(values))
    diverges = usual[0] < 0 < usual[1]
    if norm is None:
        norm = CenteredNorm(halfrange=max(map(abs, usual))) if diverges else Normalize(*usual)
    norm.autoscale_None(shades[known])
    key = ScalarMappable(norm, cmap or ("RdBu" if diverges else "viridis"))

    ax, shapes = canvas.single_axes(ax, (8, 4.5)), geodataframe.geometry
    shapes[known].plot(ax=ax, color=key.to_rgba(shades[known]), edgecolor=style.GREY, linewidth=0.2)
    notes = []
    if not known.all():
        shapes[~known].plot(ax=ax, color="white", edgecolor="#AAAAAA", hatch="////", linewidth=0.2)
        notes.append("Hatched: no value.")
    canvas.remove_frame(ax)
    ax.set(title=heading(values), xlabel="", ylabel="")
    unit = Unit.of(values)
    canvas.colour_bar(ax, key, shades[known], unit, unit.label_for(values))
    if len(absent):
        notes.append(f"Not on the map: {listing(absent)}.")
        message = f"the map has no shape for {listing(absent, most=len(absent))}"
        warnings.warn(message, ModelWarning, stacklevel=2)
    canvas.footnote(ax, " ".join(notes))
    return ax


def _usual_range(values: Array, are_differences: bool) -> tuple[float, float]:
    """Return the range without the few extremes that would leave all others in one shade."""
    low, high = np.quantile(values, [0.02, 0.98], method="nearest")
    if are_differences:
        reach = max(-low, high, _LEAST_OF_LARGEST * abs(values).max()) or 1.0
        return -reach, reach
    return (low, high) if low < high else (values.min(), values.max())


def _shape_labels(shapes: pd.DataFrame, on: str | None, regions: pd.Index) -> pd.Index:
    """Return the region label of each shape."""
    columns = [name for name in shapes.columns if shapes[name].dtype.name != "geometry"]
    if on is not None and on not in columns:
        raise InputError(f"the map has no column {on!r}; it has {listing(columns)}")
    candidates = [shapes.index, *(shapes[name] for name in columns)] if on is None else [shapes[on]]
    as_text = (pd.Index(plain_labels(labels)).astype(str) for labels in candidates)
    return max(as_text, key=lambda labels: regions.isin(labels).sum())
