"""Putting the report together and writing it."""

from functools import partial
from pathlib import Path

import jinja2
import xarray as xr

from mrxr.io.atomic import atomically, require_writable
from mrxr.io.suffixes import require_name
from mrxr.plot.quantities import require_result
from mrxr.report import explorer, figures, prose, tables
from mrxr.report.backtests import backtest_section
from mrxr.report.counts import without_idle_selections
from mrxr.report.summary import summarise
from mrxr.schema.labels import with_plain_labels
from mrxr.tables.source import PathLike
from mrxr.version import __version__

#: The explorer leaves out detail to keep the page within this. It gets half of it in any case.
MOST_BYTES = 9_000_000

_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("mrxr.report"),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)


def write_report(
    result: xr.Dataset,
    path: PathLike,
    *,
    overwrite: bool = False,
    backtest: xr.Dataset | None = None,
) -> Path:
    """Write one self-contained HTML page of a result's assumptions, warnings, tables and figures.

    Its explorer shows the trend, pyramid, components of change and main partners of any region,
    scenario, state and year, in whole persons, and saves them as CSV. It needs no network.

    Parameters
    ----------
    result : xarray.Dataset
        A projection, in memory or lazy, with any of its variables. Draws give medians and
        intervals; states and streams are added up, and also shown apart; any other extra
        dimension is shown as further scenarios.
    path : str or path
        Usually ending in .html. An ending of another format is refused.
    overwrite : bool
        Replace a file that exists.
    backtest : xarray.Dataset, optional
        The scores of `mrxr.estimate.backtest`, for a section on how well the method has done.

    Returns
    -------
    pathlib.Path
        The file, which is written whole or not at all.

    References
    ----------
    Rees (1989), section 9.

    Examples
    --------
    >>> import tempfile
    >>> import mrxr
    >>> result = mrxr.project(mrxr.datasets.synthetic(2, periods=2), keep="population")
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     write_report(result, f"{folder}/report.html").name
    'report.html'
    """
    path = require_writable(path, overwrite=overwrite)
    require_name(path, "HTML", "end its name in .html")
    scores = None if backtest is None else backtest_section(backtest)
    require_result(result)
    result = without_idle_selections(with_plain_labels(result))
    summary = summarise(result)
    scenarios = [
        (
            name,
            list(tables.detail_tables(summary, name)),
            list(figures.detail_images(summary, name)),
        )
        for name in summary.scenarios
    ]
    render = partial(
        _TEMPLATES.get_template("page.html").render,
        attrs=result.attrs,
        cautions=list(prose.cautions(result, summary)),
        assumptions=list(prose.assumptions(result)),
        tables=list(tables.comparison_tables(summary)),
        images=list(figures.comparison_images(summary)),
        scenarios=scenarios,
        backtest=scores,
        version=__version__,
    )
    taken = len(render(explorer=explorer.Explorer({}, "", "", [])).encode(errors="replace"))
    room = max(MOST_BYTES - taken, MOST_BYTES // 2)
    page = render(explorer=explorer.explorer_section(result, summary, room))
    with atomically(path, overwrite=overwrite) as scratch:
        scratch.write_text(page, encoding="utf-8", errors="replace")
    return path
