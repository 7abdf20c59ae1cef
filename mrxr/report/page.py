"""Putting the page together."""

from collections.abc import Iterator
from functools import partial

import jinja2
import xarray as xr

from mrxr.errors import InputError
from mrxr.report import explorer, figures, prose, tables, views
from mrxr.report.backtests import backtest_section
from mrxr.report.findings import findings_of
from mrxr.report.options import Options
from mrxr.report.rates import observed_courses
from mrxr.report.summary import Summary
from mrxr.version import __version__

#: The page is kept within this. The explorer may take half of it, and whatever else is left.
MOST_BYTES = 9_000_000

_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("mrxr.report"),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)


def page_of(
    result: xr.Dataset, summary: Summary, options: Options, backtest: xr.Dataset | None
) -> bytes:
    """Return the page of a result, whose summary may still be lazy."""
    scores = None if backtest is None else backtest_section(backtest)
    fewer = views.reduce_detail(summary.views, lambda tried: tried.size <= views.MOST_NUMBERS)
    summary = summary.computed(fewer, by_age=False)
    findings = findings_of(result, summary, options.title)
    cautions = [*prose.cautions(result, summary), *options.omissions]
    observed = {}
    if options.counts is not None:
        try:
            observed = observed_courses(options.counts, result, summary.totals, summary.areas)
        except InputError as error:
            if options.needs_counts:
                raise
            cautions.append(f"There is no observed past: {error}.")
    courses = figures.course_images(summary, observed)
    opening = [courses.pop(views.POPULATION)] if views.POPULATION in courses else []
    maps = [] if options.shapes is None else list(figures.map_images(summary, options.shapes))
    render = partial(
        _TEMPLATES.get_template("page.html").render,
        attrs=result.attrs,
        findings=findings,
        opening=opening + maps[:1],
        cautions=cautions,
        baseline=summary.baseline,
        has_draws=summary.has_draws,
        rankings=[tables.ranking_table(summary, ranking) for ranking in findings.rankings],
        maps=maps[1:],
        courses=list(courses.values()),
        is_observed=bool(observed),
        tables=list(tables.comparison_tables(summary)),
        images=list(figures.comparison_images(summary)),
        notes=list(_describe_areas(summary)),
        backtest=scores,
        settings=list(prose.settings(result)),
        provenance=list(prose.provenance(result)),
        version=__version__,
    )

    def size(details: list) -> int:
        return len(
            render(details=details, explorer=explorer.Explorer({}, "", "", [])).encode(
                errors="replace"
            )
        )

    details: list[tuple[str, list[tables.Table], list[figures.Image]]] = []
    for name in summary.scenarios:
        own = (
            name,
            list(tables.detail_tables(summary, name)),
            list(figures.detail_images(summary, name)),
        )
        if size([*details, own]) > MOST_BYTES / 2:
            break
        details.append(own)
    section = explorer.explorer_section(result, summary, MOST_BYTES - size(details))
    return render(details=details, explorer=section).encode(errors="replace")


def _describe_areas(summary: Summary) -> Iterator[str]:
    """Say which areas the tables and figures leave out, and how to read the wider ones."""
    areas = summary.areas
    if len(areas.listed) < len(areas):
        yield (
            f"These tables and figures leave out {areas.describe_omission(len(areas.listed))}. "
            "Search for them in the explorer, or write the workbook."
        )
    if len(areas.levels) > 2 and "emigrants" in summary.totals:
        yield "A wider area's immigrants and emigrants include those who move between its regions."
