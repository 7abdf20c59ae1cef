"""What was found, in plain words: the title, the scenarios, a few sentences and key figures."""

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from mrxr import indicators
from mrxr.answers.comparing import rank_regions
from mrxr.plot.draws import COVERAGE, median_and_bounds
from mrxr.report.options import scenario_file_of
from mrxr.report.summary.rates import fewest_migrants
from mrxr.report.summary.reducing import DIFFERENCE, HOUSEHOLDS, Summary
from mrxr.scenarios.sections import FORMS
from mrxr.schema.results import components_left_out, named_dims
from mrxr.schema.selection import NOT, RANGE

#: The age from which the key figures count people as older.
_OLD_AGE = 65
#: The inputs' title is handed on to their results, which must not pass for the UN's own.
_NAMES_THE_UN = re.compile(r"World Population Prospects|United Nations|\bWPP|\bUN\b")

_TRANSFERS = {
    "cemr": "the same share of people leaves each region as at the start",
    "cimr": "each region takes in migrants in proportion to its population",
    "hmean": "migration follows the population of both origin and destination",
    "whmean": "migration follows the population of both origin and destination, by given weights",
    "minimum": "migration follows origin or destination, whichever allows less",
    "cmig": "the numbers of migrants stay as at the start",
    "mzero": "nobody moves between the regions",
    "rsa": "migration follows how attractive each region is",
    "gravity": "migration follows the regions' sizes and the distances between them",
}
_SUBJECTS = {
    "tfr": "total fertility",
    "gmr": "gross migraproduction",
    "flow_factor": "migration",
    "shock": "migration",
}
_FACTORS = ("flow_factor", "shock")
_HELD = {
    "population": "the population",
    "working_ages": "the population of working age",
    "support_ratio": "the support ratio",
}
_DIRECTIONS = {"origin": "from", "destination": "to"}
#: A longer path is told by its two ends.
_MOST_DATES = 4


@dataclass(frozen=True)
class Findings:
    """The opening of a report."""

    title: str
    #: What the projection was made from, and that it is not its sources' own.
    origin: str
    paragraphs: list[str]
    #: Each is a number, what it is, and what to set it against.
    key_figures: list[tuple[str, str, str]]
    #: What each scenario assumes, by its name.
    scenarios: dict[str, str]
    #: For each scenario but the baseline, the regions from the largest gain to the largest loss.
    rankings: list[pd.DataFrame]


def findings_of(result: xr.Dataset, summary: Summary, title: str | None) -> Findings:
    """Put a computed summary into words."""
    run, rankings = summary.run(summary.baseline), _rank(summary)
    paragraphs, figures = [], []
    if "population" in run and run["population"].isel(region=0).notnull().any():
        on_the_whole = [*_on_growth(result, summary, run), *_on_components(summary, run)]
        paragraphs = [" ".join([*on_the_whole, *_on_regions(summary, run)])]
        figures = list(_key_figures(summary, run))
        paragraphs += [text for ranking in rankings for text in _on_difference(summary, ranking)]
    if shared := scenario_file_of(result).get("constraint"):
        paragraphs.insert(1, f"In every scenario, {'; '.join(map(_constraint_in_words, shared))}.")
    made_from = str(result.attrs.get("title", ""))
    if not title:
        title = made_from if not _NAMES_THE_UN.search(made_from) else ""
    years = " to ".join(map(str, np.unique(run["year"].values[[0, -1]]))) if "year" in run else ""
    origin = "Projected with mrxr" + (
        f" from “{made_from}”" if made_from not in ("", title) else ""
    )
    if "source" in result.attrs or made_from not in ("", title):
        origin += ". The results are not those of the data's publishers"
    return Findings(
        title or "Population projection" + (f", {years}" if years else ""),
        f"{origin}.",
        paragraphs,
        figures,
        {name: scenario_in_words(result, name) for name in summary.scenarios},
        rankings,
    )


def _rank(summary: Summary) -> list[pd.DataFrame]:
    if DIFFERENCE not in summary.measures:
        return []
    people = summary.areas.finest(summary.totals["population"].isel(year=[-1]))
    ranked = rank_regions(people.to_dataset(name="population"), summary.baseline, coverage=COVERAGE)
    return [rows for _, rows in ranked.groupby("scenario", sort=False)]


def _on_growth(result: xr.Dataset, summary: Summary, run: xr.Dataset) -> Iterator[str]:
    """Tell how the whole changes under the baseline."""
    whole, areas = run.isel(region=0), summary.areas
    people, (first, last) = whole["population"], whole["year"].values[[0, -1]]
    start, end = (_median(people.sel(year=year)) for year in (first, last))
    whose = f"the {len(areas.regions):,} regions" if len(areas) > 1 else areas.names[0]
    whose = whose.replace("All regions", "all regions")
    if chosen := list(_selections_in_words(result)):
        whose += f" ({', '.join(chosen)})"
    subject = f"Under {summary.baseline}, the" if len(summary.scenarios) > 1 else "The"
    subject += f" population of {whose}"
    interval = _interval(people.sel(year=last))
    if first == last:
        yield f"{subject} is {_about(end)} in {last}{interval}."
        return
    verb = "goes" if _about(start) == _about(end) else "grows" if end > start else "falls"
    yield f"{subject} {verb} from {_about(start)} in {first} to {_about(end)} in {last}{interval}."
    course = [_median(people.sel(year=year)) for year in whole["year"].values]
    if max(course) > max(start, end) and _about(max(course)) not in (_about(start), _about(end)):
        peak = whole["year"].values[np.argmax(course)]
        yield f"It peaks at {_about(max(course))} around {peak}."


def _selections_in_words(result: xr.Dataset) -> Iterator[str]:
    """Name the one sex, age, state or stream that a result holds, and any age that it starts at."""
    for dim in ("sex", "age", *named_dims(result, "states"), *named_dims(result, "streams")):
        labels = np.atleast_1d(result.coords.get(dim, [])).tolist()
        if len(labels) == 1 and (dim, *labels) != ("sex", "both"):
            yield f"{dim} {labels[0]}"
        elif dim == "age" and min(labels, default=0) > 0:
            yield f"from age {min(labels)}"


def _on_components(summary: Summary, run: xr.Dataset) -> Iterator[str]:
    """Tell what the whole's change under the baseline is made of, if all of it is known."""
    whole, step = run.isel(region=[0]), run.attrs.get("step")
    if not step or set(components_left_out(run)) - {"adjustment"} or summary.has_unexplained_change:
        return
    first, last = whole["year"].values[[0, -1]]
    if not np.array_equal(whole["period"], np.arange(first, last, step)):
        return

    def in_all(events: xr.DataArray) -> float:
        return float(events.sum("period", skipna=False).mean())

    def adds(change: float) -> str:
        return f"{'adds' if change > 0 else 'removes'} {_about(abs(change))}"

    natural = in_all(whole["births"] - whole["deaths"])
    net = in_all(indicators.net_migration(whole))
    more = "births exceed deaths" if natural >= 0 else "deaths exceed births"
    more = f"In the mean of the draws, {more}" if summary.has_draws else more.capitalize()
    migration = f", and migration {adds(net)}" if abs(net) >= fewest_migrants(run) else ""
    yield f"{more} by {_about(abs(natural))}{migration}."
    if "adjustment" in whole and abs(adjusted := in_all(whole["adjustment"])) >= 1:
        yield f"Adjusting to given populations {adds(adjusted)}."


def _on_regions(summary: Summary, run: xr.Dataset) -> Iterator[str]:
    """Tell how many regions grow under the baseline, and which change most."""
    people = summary.areas.finest(run["population"])
    start, end = people.isel(year=0, drop=True), people.isel(year=-1, drop=True)
    ratios = median_and_bounds(end / start.where(start > 0)).values
    growth = pd.Series(ratios.reshape(people.sizes["region"], -1)[:, 0] - 1, people["name"].values)
    if people.sizes["year"] > 1 and len(growth := growth.dropna().sort_values()) > 1:
        (lowest, least), *_, (highest, most) = growth.items()
        regions, growing = people.sizes["region"], int((growth > 0).sum())
        some = {0: "none", regions: "each"}.get(growing, f"{growing:,}")
        yield (
            f"The population grows in {some} of the {regions:,} regions. The change ranges from "
            f"{_signed(least)} in {lowest} to {_signed(most)} in {highest}."
        )


def _on_difference(summary: Summary, ranking: pd.DataFrame) -> Iterator[str]:
    """Tell how one scenario differs from the baseline, in all and where most."""
    name, year = ranking["scenario"].iloc[0], ranking.attrs["year"]
    whole = summary.measures[DIFFERENCE].sel(scenario=name, year=year).isel(region=0)
    if np.isnan(gain := _median(whole)):
        return
    text = f"Under {name}, the population in {year} is "
    if abs(gain) < 1:
        text += f"the same as under {summary.baseline}{_interval(whole)}."
    else:
        bounds = median_and_bounds(whole)
        is_sure = not bounds.min() < 0 < bounds.max()
        interval = _interval(np.sign(gain) * whole) if is_sure else _interval(whole, _as_change)
        text += f"{_as_change(gain)} than under {summary.baseline}{interval}."
    known = ranking.dropna(subset="difference")
    ends = [("gains", 1, known.iloc[0]), ("loses", -1, known.iloc[-1])] if len(known) > 1 else []
    most = [
        f"{row['name']} {verb} most, {_about(sign * row['difference'])}"
        for verb, sign, row in ends
        if sign * row["difference"] >= 1
    ]
    yield f"{text} {'; '.join(most)}." if most else text


def _key_figures(summary: Summary, run: xr.Dataset) -> Iterator[tuple[str, str, str]]:
    """Yield the baseline's numbers for the last year, each beside that of the first."""
    first, last = run["year"].values[[0, -1]]
    figures = {"people": (run["population"].isel(region=0), _about)}
    if summary.median_age is not None and summary.pyramid is not None:
        ages = summary.median_age.sel(scenario=summary.baseline).isel(region=0)
        figures["median age"] = ages, "{:.1f}".format
        people = summary.pyramid.sel(scenario=summary.baseline)
        if _OLD_AGE in people["age"]:
            within = [dim for dim in people.dims if dim != "year"]
            old = people.sel(age=slice(_OLD_AGE, None)).sum(within) / people.sum(within)
            figures[f"aged {_OLD_AGE} or over"] = old, "{:.1%}".format
    for title, values in summary.measures.items():
        if title != DIFFERENCE and not title.startswith(f"{HOUSEHOLDS}:"):
            whole = values.sel(scenario=summary.baseline).isel(region=0)
            figures[title[:1].lower() + title[1:]] = whole, _about
    for what, (values, in_words) in figures.items():
        start, end = (_median(values.sel(year=year)) for year in (first, last))
        if np.isfinite([start, end]).all():
            before = f"{in_words(start)} in {first}" if first < last else ""
            yield in_words(end), f"{what} in {last}", before


def _median(values: xr.DataArray) -> float:
    return float(median_and_bounds(values).values.flat[0])


def _interval(values: xr.DataArray, in_words: Callable[[float], str] | None = None) -> str:
    _, *bounds = map(in_words or _about, median_and_bounds(values).values.flat)
    return f" ({COVERAGE:.0%} interval: {' to '.join(bounds)})" if len(set(bounds)) > 1 else ""


def _as_change(gain: float) -> str:
    return f"{_about(abs(gain))} {'larger' if gain > 0 else 'smaller'}"


def _about(count: float) -> str:
    """Print a count to three digits, as a sentence would have it."""
    rounded = float(f"{count:.3g}")
    for size, word in ((1e9, "billion"), (1e6, "million")):
        if abs(rounded) >= size:
            return f"{rounded / size:#,.3g}".rstrip(".").replace("-", "−") + f" {word}"
    return f"{rounded:z,.0f}".replace("-", "−")


def _signed(share: float) -> str:
    decimals = 0 if round(abs(share), 3) >= 0.1 else 1
    return f"{share:+z,.{decimals}%}".replace("-", "−")


def scenario_in_words(result: xr.Dataset, name: str) -> str:
    """Say what a scenario assumes, if the result records it."""
    file = scenario_file_of(result)
    stated = file.get("scenario", {}).get(name)
    if stated is None:
        words = [_TRANSFERS[name]] if name in _TRANSFERS else []
    else:
        words = [text for key in stated for text in _assumption_in_words(key, stated[key])]
        unchanged = "no further change" if "constraint" in file else "the inputs, unchanged"
        words = words or [unchanged]
    text = "; ".join(words)
    return text and f"{text[:1].upper()}{text[1:]}."


def _assumption_in_words(key: str, stated: Any) -> Iterator[str]:
    """Describe one key of a scenario, which may hold several entries."""
    if key == "transfer":
        yield _TRANSFERS.get(str(stated), str(stated))
        return
    subject = _SUBJECTS.get(key, key.replace("_", " "))
    for entry in stated if isinstance(stated, list) else [stated]:
        if key == "constraint":
            yield _constraint_in_words(entry)
            continue
        if key in ("inputs", "estimate"):
            yield f"its own {subject} ({_listed(entry)})"
            continue
        limits = dict(entry) if isinstance(entry, Mapping) else {"value": entry}
        is_factor = limits.pop("relative", False) or key in _FACTORS
        verb = "is multiplied by" if is_factor else "follows" if "file" in limits else "is"
        yield f"{subject} {verb} {_level_in_words(limits)}{_limits_in_words(limits)}"


def _constraint_in_words(stated: Mapping[str, Any]) -> str:
    """Say what a constraint of a scenario file scales, and to what end."""
    keys = {**stated, **stated.get("only", {})}
    keys.pop("only", None)
    level = _level_in_words(keys)
    match keys.pop("kind", None):
        case "total":
            text = f"{keys.pop('events').replace('_', ' ')} are scaled to {level}"
        case "replacement":
            held = _HELD[keys.pop("hold", "population")]
            least = "at least " if keys.pop("at_least", False) else ""
            text = f"immigration is scaled so that {held} is {least}{level or 'as at the start'}"
        case "housing":
            text = f"migration is scaled so that households fill dwellings of {level}"
        case _:
            text = "two kinds of event are kept equal"
    return text + _limits_in_words(keys)


def _level_in_words(entry: Mapping[str, Any]) -> str:
    """Describe the level that an entry gives in any of its forms, if it gives one."""
    match entry:
        case {"path": path}:
            points = [f"{_number(path[year])} in {year}" for year in sorted(path)]
            if len(points) > _MOST_DATES:
                return f"{points[0]} and {points[-1]} by way of other values"
            return " and ".join(points)
        case {"trend": trend}:
            return f"a trend ({_listed(trend)})"
        case {"file": name}:
            return f"the table {name}"
    return _number(entry["value"]) if "value" in entry else ""


def _limits_in_words(entry: Mapping[str, Any]) -> str:
    """Describe an entry's other keys in brackets, such as " (from Africa; to Europe)"."""
    words = []
    for key, limit in entry.items():
        if key in FORMS or limit == []:
            continue
        if isinstance(limit, Mapping) and limit.keys() <= set(RANGE):
            words.append(" ".join([f"{key}s", *(f"{end} {at}" for end, at in limit.items())]))
        elif key in _DIRECTIONS:
            words.append(f"{_DIRECTIONS[key]} {_places_in_words(limit)}")
        else:
            words.append(_listed({key: limit}))
    return f" ({'; '.join(words)})" if words else ""


def _places_in_words(limit: object) -> str:
    if isinstance(limit, Mapping) and NOT in limit:
        among = {key: value for key, value in limit.items() if key != NOT}
        return f"{_places_in_words(among) or 'all'} but {_places_in_words(limit[NOT])}"
    # The name of one group says enough without that of its coordinate.
    if isinstance(limit, Mapping) and [*map(type, limit.values())] == [str]:
        return _listed([*limit.values()])
    return _listed(limit)


def _number(level: float) -> str:
    return f"{level:,.12g}"


def _listed(value: object) -> str:
    """Print a table, a list or a value of a scenario file, without its syntax."""
    if isinstance(value, Mapping):
        return "; ".join(f"{key.replace('_', ' ')}: {_listed(one)}" for key, one in value.items())
    if isinstance(value, bool):
        return "yes" if value else "no"
    return ", ".join(map(_listed, value)) if isinstance(value, list) else str(value)
