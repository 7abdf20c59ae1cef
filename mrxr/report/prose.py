"""What the report says in words: its settings, its provenance, and what to be warned of."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from mrxr.errors import listing
from mrxr.methods import DEFAULT_METHOD
from mrxr.plot.text import region_names
from mrxr.provenance import provenance_of
from mrxr.report.summary.reducing import MOST_RUNS, Summary
from mrxr.schema.results import WITHOUT_SCENARIO, components_left_out, scenario_name
from mrxr.schema.states import names_in, structure_of

#: The regions that one caution names.
_MOST_NAMED = 12

# Each option's attribute, its name on the page, and what its values mean.
_OPTIONS: dict[str, tuple[str, dict[str, str]]] = {
    "method": (
        "Method",
        {
            "mdt": "mean duration at transfer",
            "period_cohort": "rates by period and cohort",
            "probability": "probabilities by the age reached",
            "simulation": "microsimulation of individuals",
        },
    ),
    "measure": (
        "Flows count",
        {"migrants": "people alive elsewhere at the period's end", "moves": "events"},
    ),
    "segment": ("Ages that drive migration", {}),
    "net_migration_at": (
        "Net migration is added",
        {
            "end": "after each step",
            "both_ends": "half before each step and half after",
            "even": "half before each step and half after, all counting among the mothers",
            "middle": "in the middle of each step",
        },
    ),
    "step": ("Years in a step", {}),
    "seed": ("Seed of the random numbers", {}),
    "sample": ("Persons in the sample", {}),
    "tolerance": ("Tolerance of target flows", {}),
}
_OPEN = (
    "open: people also come from and leave for the world outside. They are called external, and "
    "plain immigrants and emigrants move between the regions. Net migration counts both."
)
_RESIDUAL = (
    "the change in the population that the counted births, deaths and migrants left unexplained, "
    "carried forward. External migrants are those who were counted, and the residual holds all "
    "who were not, between the regions as well as abroad. Net migration includes it."
)
_SURVIVAL = {
    "survival_ratio": "by the survival ratios in the inputs",
    "survivorship": "by the survivorship in the inputs, which includes migration",
}
_FROM_COUNTS = {
    "estimate": "Estimated from counts with",
    "estimate_notes": "The counts",
    "accounts": "Their accounts",
    "breaks": "Kept out of the trends",
}
_SCENARIOS = {
    "cemr": "constant emigration rates",
    "cimr": "constant immigration rates",
    "hmean": "harmonic mean of potential emigration and admission",
    "whmean": "weighted harmonic mean of potential emigration and admission",
    "minimum": "the smaller of potential emigration and admission",
    "cmig": "constant numbers of migrants",
    "mzero": "no migration between regions",
    "rsa": "relative state attraction",
    "gravity": "gravity model",
}


def settings(result: xr.Dataset) -> Iterator[tuple[str, list[str]]]:
    """Yield the name and the lines of each thing that the result records of its options."""
    attrs = result.attrs
    if "source" in attrs:
        yield "Source", str(attrs["source"]).splitlines()
    # A selection changes the coordinate, and leaves the attribute as it was.
    if "scenario" in result.coords:
        yield (
            "Scenario",
            [_with_meaning(name, _SCENARIOS) for name in _labels_as_text(result, "scenario")],
        )
    elif scenario_name(result):
        yield "Scenario", [_with_meaning(attrs["scenario"], _SCENARIOS)]
    elif "scenario" in attrs:
        yield "Migration between regions", [WITHOUT_SCENARIO[attrs["scenario"]]]
    if "year" in result.coords:
        yield "Years", [_describe_range(result["year"])]
    elif "period" in result.coords:
        yield "Periods that start in", [_describe_range(result["period"])]
    if "age" in result.dims:
        yield "Ages", [f"{_describe_range(result['age'])}+"]
    if "sex" in result.coords:
        yield "Sex", [", ".join(_labels_as_text(result, "sex"))]
    if "region" in result.coords:
        yield "Regions", [f"{result['region'].size:,}"]
    if "net_external" in (*result, *components_left_out(result)):
        yield "System", [_OPEN]
    if "residual_migration" in (*result, *components_left_out(result)):
        yield "Residual migration", [_RESIDUAL]
    structure = structure_of(result)
    for key, name in {"states": "States", "streams": "Streams"}.items():
        if dims := [d for d in names_in(attrs.get(key), result.coords) if d in result.coords]:
            yield name, [f"{dim}: {listing(_labels_as_text(result, dim))}" for dim in dims]
    for other, size in result.sizes.items():
        if other == "draw":
            yield "Draws", [f"{size:,}"]
        elif other not in (*structure.dims, "scenario") and not str(other).startswith("to_"):
            yield str(other), [listing(result[other].values)]
    if "constraints" in attrs:
        yield "Constraints", str(attrs["constraints"]).split("; ")
    for key, name in _FROM_COUNTS.items():
        if key in attrs:
            yield name, str(attrs[key]).splitlines()
    unused = {"tolerance"} if attrs.get("scenario") in WITHOUT_SCENARIO else set()
    if "survival" in attrs:
        yield "Survival", [_SURVIVAL.get(attrs["survival"], "as given in the inputs")]
        # The default method only says how death rates become survival.
        unused |= {"method"} if attrs.get("method") == DEFAULT_METHOD else set()
    for key, (name, meanings) in _OPTIONS.items():
        if key in attrs and key not in unused:
            yield name, [_with_meaning(attrs[key], meanings)]


def provenance(result: xr.Dataset) -> Iterator[tuple[str, list[str]]]:
    """Yield the commands, files, steps and versions that made a result, as `settings` does."""

    def whose(scenario: str | None) -> str:
        return f"under {scenario}: " if scenario else ""

    made = provenance_of(result)
    files = [
        whose(file.scenario) + file.name + (f", SHA-256 {file.sha256}" if file.sha256 else "")
        for file in made.inputs
    ]
    parts = {
        "Commands": made.commands,
        "Inputs": files,
        "Steps": [whose(step.scenario) + step.text for step in made.steps],
        "Versions": [", ".join(map(" ".join, made.versions.items()))] if made.versions else [],
    }
    yield from ((name, lines) for name, lines in parts.items() if lines)


def cautions(result: xr.Dataset, summary: Summary) -> Iterator[str]:
    """Yield the recorded warnings, those that the numbers show, and what the page leaves out."""
    recorded = str(result.attrs.get("warnings", ""))
    yield from (line[0].upper() + line[1:] for line in recorded.splitlines() if line)
    if summary.unmet is not None and "unmet_emigrants" not in recorded:
        worst = summary.unmet.sortby(-summary.unmet)
        short = zip(region_names(worst), worst.values, strict=True)
        if names := [f"{name} ({count:,.0f})" for name, count in short if count >= 1]:
            named, others = names[:_MOST_NAMED], names[_MOST_NAMED:]
            rest = f" and {len(others)} more" if others else ""
            yield (
                "Too few people to supply the target emigrants. Persons unmet over all periods, "
                f"in the worst run: {', '.join(named)}{rest}."
            )
    if summary.failed is not None and (failed := summary.failed).any():
        where = ""
        if "scenario" in failed.dims:
            each = failed.sum([dim for dim in failed.dims if dim != "scenario"]).to_series()
            where = f" ({', '.join(f'{n} under {name}' for name, n in each.items() if n)})"
        yield (
            f"{int(failed.sum())} of {failed.size} runs failed{where}. They are left out, which "
            "may bias the medians and intervals."
        )
    if summary.runs > MOST_RUNS:
        yield f"Only {MOST_RUNS} of {summary.runs} runs are shown: the baseline and the first ones."
    if summary.is_subtraction:
        yield (
            "Some populations are negative, as in one result less another, whose rates, shares and "
            "median ages mean nothing. A report on both scenarios compares them itself."
        )
    if summary.has_unexplained_change:
        yield (
            "The components do not add up to the change in the population, as when only some "
            "states, streams or ages are selected. If the oldest ages were left out, the last "
            "group is not open, although it is labelled so."
        )
    for name, kind in {"net_external": "external", "residual_migration": "residual"}.items():
        if name in components_left_out(summary.totals):
            yield f"The result leaves out {kind} migration, so net migration cannot be shown."
    yield from summary.omissions


def _labels_as_text(result: xr.Dataset, dim: str) -> list[str]:
    return [str(label) for label in np.atleast_1d(result[dim].values)]


def _describe_range(labels: xr.DataArray) -> str:
    return f"{labels.min().item()} to {labels.max().item()}"


def _with_meaning(value: object, meanings: dict[str, str]) -> str:
    return f"{value}: {meanings[str(value)]}" if str(value) in meanings else str(value)
