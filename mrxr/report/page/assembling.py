"""Putting the page together."""

from collections.abc import Iterable, Iterator
from functools import partial

import jinja2
import xarray as xr

from mrxr.errors import InputError
from mrxr.report import prose
from mrxr.report.findings import findings_of
from mrxr.report.options import Options
from mrxr.report.page import explorer, figures, tables
from mrxr.report.page.backtests import backtest_section
from mrxr.report.summary import views
from mrxr.report.summary.rates import observed_courses
from mrxr.report.summary.reducing import Summary
from mrxr.version import __version__

#: The page is kept within this. The explorer may take half of it, and whatever else is left.
MOST_BYTES = 9_000_000

_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("mrxr.report.page"),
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
        notes=list(_describe_areas(summary)),
        backtest=scores,
        settings=list(prose.settings(result)),
        provenance=list(prose.provenance(result)),
        version=__version__,
    )

    optional: dict[str, Iterable[object]] = {
        "tables": tables.comparison_tables(summary),
        "images": figures.comparison_images(summary),
        "details": (
            (name, [*tables.detail_tables(summary, name)], [*figures.detail_images(summary, name)])
            for name in summary.scenarios
        ),
    }
    shown: dict[str, list[object]] = {key: [] for key in optional}
    is_cut = False

    def size() -> int:
        page = render(explorer=explorer.Explorer({}, "", "", []), is_cut=True, **shown)
        return len(page.encode(errors="replace"))

    for key, parts in optional.items():
        for part in parts:
            shown[key].append(part)
            if size() > MOST_BYTES / 2:
                shown[key].pop()
                is_cut = True
                break
    section = explorer.explorer_section(result, summary, MOST_BYTES - size())
    return render(explorer=section, is_cut=is_cut, **shown).encode(errors="replace")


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
