"""The report's section on how well the method did in the past."""

from dataclasses import dataclass
from functools import partial

import xarray as xr

from mrxr.plot.backtests import backtest_scores
from mrxr.plot.text import region_names
from mrxr.report.page.figures import Image, draw_panels
from mrxr.report.page.tables import Table, format_percent
from mrxr.report.summary.areas import MOST_LISTED
from mrxr.schema.labels import with_plain_labels
from mrxr.schema.variables import MODELS, require_backtest


@dataclass(frozen=True)
class BacktestSection:
    """The options behind a back-test, and its scores."""

    options: str
    tables: list[Table]
    image: Image


def backtest_section(scores: xr.Dataset) -> BacktestSection:
    """Return what the page shows of a back-test."""
    scores = with_plain_labels(require_backtest(scores))
    last = scores[["error_by_region", "bias_by_region"]].mean("base").isel(horizon=-1)
    if is_cut := last.sizes["region"] > MOST_LISTED:
        last = last.sortby(-last["error_by_region"].sel(model="cohort_component", drop=True))
        last = last.head(region=MOST_LISTED)
    columns = {title: last["error_by_region"].sel(model=model) for model, title in _models(scores)}
    columns["Bias"] = last["bias_by_region"].sel(model="cohort_component")
    rows = [
        (name, [(format_percent(column.values[i]), "") for column in columns.values()])
        for i, name in enumerate(region_names(last["region"]))
    ]
    caption = f"People in the wrong cell after {last['horizon'].item()} years, by region"
    caption += f": the {MOST_LISTED} with the largest errors" if is_cut else ""
    (heading, *titles), lines = score_rows(scores)
    trials = [(years, [(cell, "") for cell in cells]) for years, *cells in lines]
    return BacktestSection(
        str(scores.attrs.get("estimate", "")),
        [
            Table("People in the wrong cell", titles, trials, None, heading),
            Table(caption, list(columns), rows, None),
        ],
        draw_panels("Errors by horizon and age.", partial(backtest_scores, scores), panels=3),
    )


def score_rows(scores: xr.Dataset) -> tuple[list[str], list[list[str]]]:
    """Return headings, and a row of text for each base year and horizon that was counted."""
    own = scores.sel(model="cohort_component")
    columns = {title: scores["error"].sel(model=model) for model, title in _models(scores)}
    columns |= {"At 80+": own["error_80_plus"], "Bias": own["bias"]}
    if "coverage" in scores.attrs:
        for what in ("cells", "regions"):
            title = f"{what.capitalize()} in {scores.attrs['coverage']:.0%} interval"
            columns[title] = own[f"coverage_of_{what}"]
    table = xr.Dataset({title: c.reset_coords(drop=True) for title, c in columns.items()})
    frame = table.to_dataframe(["base", "horizon"]).dropna(how="all")
    rows = [
        [f"{base} to {base + years}", *map(format_percent, values)]
        for (base, years), values in zip(frame.index, frame.to_numpy(), strict=True)
    ]
    return ["Years", *columns], rows


def _models(scores: xr.Dataset) -> list[tuple[str, str]]:
    """Return the models and their titles; scores of an earlier release have fewer."""
    return [(model, title) for model, title in MODELS.items() if model in scores["model"]]
