"""The errors of a back-test."""

import xarray as xr
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from mrxr.plot import canvas
from mrxr.plot.style import GREY, line_styles
from mrxr.plot.text import Unit
from mrxr.schema.labels import numeric_labels, with_plain_labels
from mrxr.schema.variables import MODELS, require_backtest


def backtest_scores(scores: xr.Dataset, *, fig: Figure | None = None) -> Figure:
    """Draw each model's error by horizon, and its error and bias by age at the longest horizon.

    Parameters
    ----------
    scores : xarray.Dataset
        From `mrxr.estimate.backtest`. Lines are means over the base years.
    fig : matplotlib.figure.Figure, optional
        An empty figure to draw on.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that was drawn on.

    See Also
    --------
    mrxr.estimate.backtest : Makes the scores.
    """
    scores = with_plain_labels(require_backtest(scores))
    numeric_labels("age", scores["age"])
    mean = scores[["error", "error_by_age", "bias_by_age"]].mean("base").sortby(["horizon", "age"])
    last = mean.isel(horizon=-1)
    years = last["horizon"].item()
    panels = {
        "In the wrong cell": mean["error"],
        f"The same after {years} years": last["error_by_age"],
        f"Bias after {years} years": last["bias_by_age"],
    }
    note = f"Projected from {', '.join(map(str, scores['base'].values))}."
    fig, axes = canvas.panel_grid(
        fig, list(panels), "Age", "Share of the people counted", Unit(""), note
    )
    lines = {}
    for ax, values in zip(axes, panels.values(), strict=True):
        for model, style in line_styles([m for m in MODELS if m in scores["model"]]).items():
            one = values.sel(model=model)
            marker = "o" if "horizon" in one.dims else ""
            (lines[MODELS[str(model)]],) = ax.plot(
                one[one.dims[0]], one, marker=marker, ms=3, **style
            )
        ax.axhline(0, color=GREY, linewidth=0.8)
        ax.yaxis.set_major_formatter(PercentFormatter(1))
    axes[0].set_xlabel("Years ahead", fontsize="small")
    axes[0].set_xlim(left=0)
    canvas.legend(fig, lines.items())
    return fig
