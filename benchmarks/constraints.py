"""The time of a run with totals for births and deaths, over that of a free one."""

import warnings
from collections.abc import Iterator
from functools import partial

import mrxr
from benchmarks.engine import in_turns
from benchmarks.measuring import rounded

#: What the totals are by, beside the period.
DETAIL = {"the world": (), "each country": ("region",), "each sex and age": ("sex", "age")}


def against_free(measure: str, by: tuple[str, ...]) -> list[float]:
    """Return the seconds of all countries, free and with 5% more births and 3% fewer deaths."""
    run = partial(mrxr.project, mrxr.datasets.knomad2018(), measure=measure)
    free, totals = run(), []
    for name, factor in {"births": 1.05, "deaths": 0.97}.items():
        others = [dim for dim in free[name].dims if dim not in ("period", *by)]
        totals.append(mrxr.constraints.total(name, factor * free[name].sum(others)))
    return in_turns((run, 2), (partial(run, constraints=totals), 1 if by else 2))


def measure() -> Iterator[tuple[str, str]]:
    """Yield what was measured, and its figure."""
    for kind in ("migrants", "moves"):
        for name, by in DETAIL.items():
            with warnings.catch_warnings(action="ignore", category=mrxr.ModelWarning):
                free, held = against_free(kind, by)
            yield (
                f"Countries, `{kind}`, with totals for {name}",
                f"{rounded(held)} seconds, {rounded(held / free)} times as long as without",
            )
