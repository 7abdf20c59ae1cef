"""Every published figure that mrxr reproduces, beside ours: `python -m benchmarks.published`.

The papers' tables are read in place from the folder `papers` beside `MRXR_DATA_DIR`. The command
prints the worst figure of each set, or with `--all` every figure.
"""

import os
import re
import sys
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import mrxr
from mrxr import estimate, indicators, lifetable, migration

AREAS = ["Africa", "Asia", "Europe", "Latin America", "Northern America", "Oceania"]
SHOWN = [2005, 2045, 2095]


@dataclass
class Comparison:
    """Figures that must agree within `absolute`, or within the share `relative`."""

    name: str
    published: xr.DataArray
    ours: xr.DataArray
    absolute: float = 0
    relative: float = 0

    def frame(self) -> pd.DataFrame:
        """Return each figure beside ours, with the share of its tolerance that it uses."""
        published = self.published.reset_coords(drop=True).to_series()
        ours = self.ours.reset_coords(drop=True).transpose(*self.published.dims).to_series()
        frame = pd.DataFrame({"published": published, "ours": ours.loc[published.index]})
        allowed = np.maximum(self.absolute, self.relative * frame["published"].abs())
        return frame.assign(used=(frame["ours"] - frame["published"]).abs() / allowed)


def figures(**pairs) -> tuple[xr.DataArray, xr.DataArray]:
    """Turn named (published, ours) pairs into two arrays."""
    columns = np.array([[float(value) for value in pair] for pair in pairs.values()]).T
    return tuple(xr.DataArray(column, {"figure": list(pairs)}) for column in columns)


def rows(text: str, title: str, first_cell: str, count: int) -> np.ndarray:
    """Return the numbers of a table's first rows whose first cell matches."""
    lines = text[text.rindex(f"\n{title}") :].splitlines()
    cells = [line.split("\t") for line in lines if re.match(rf"({first_cell})\t", line)][:count]
    numbers = [
        [c.replace(",", "") for c in row if re.fullmatch(r"-?[\d,.]*\d", c)] for row in cells
    ]
    return np.array(numbers, dtype=float)


def buettner_muenz(data: Path) -> Iterator[Comparison]:
    """Compare with Buettner and Muenz (2018a)."""
    text = (data.parent / "papers/buettner-muenz-2018-alternative-projections.txt").read_text()
    six = mrxr.datasets.knomad2018(level="area")
    six = six.assign_coords(dict.fromkeys(("region", "origin", "destination"), AREAS))
    result = mrxr.project(six, ["cemr", "cimr", "hmean"])
    exposure = indicators.person_years(result.population.sel(scenario="hmean"))
    base = exposure.sel(period=2005).sum(["sex", "age"])

    def table(number, columns, **across):
        values = rows(text, f"Table {number}:", "|".join(AREAS), 6)[:, columns]
        return xr.DataArray(values, {"region": AREAS, **across})

    def matrix(number):
        return table(number, slice(6), origin=AREAS).rename(region="destination")

    def compare(number, what, published, ours, **tolerance):
        name = f"Buettner and Muenz, table {number}: {what}"
        return Comparison(name, published, ours, **tolerance)

    yield compare(1, "population", table(1, 4), six.population.sum(["sex", "age"]), absolute=0.01)
    yield compare(3, "flows", matrix(3), six.flows, absolute=5)
    sides = ["origin", "destination"]
    kept = xr.concat(
        [indicators.retention_ratios(six.flows, by) for by in sides], pd.Index(sides, name="by")
    )
    yield compare(4, "retention, %", table(4, slice(2), by=sides), 100 * kept, absolute=0.05)
    for number, by in zip((8, 9), sides, strict=True):
        shares = 100 * indicators.distribution_proportions(six.flows, by)
        yield compare(number, f"shares by {by}, %", matrix(number), shares, absolute=1.5)
    for number, rates in ((10, migration.emigration_rates), (13, migration.admission_rates)):
        ours = 1000 * rates(six.flows, base)
        yield compare(
            number, "crude rates per 1,000", matrix(number), ours, absolute=1e-4, relative=1e-3
        )
    for number, scenario, within in ((11, "cemr", 0.015), (14, "cimr", 0.015), (16, "hmean", 0.04)):
        for kind, columns in (("emigrants", slice(3)), ("immigrants", slice(3, 6))):
            ours = result[kind].sel(scenario=scenario).sum(["sex", "age"])
            published = table(number, columns, period=SHOWN)
            yield compare(number, f"{kind}, {scenario}", published, ours, relative=within)

    cells = {"region": ["Europe", "Africa"], "period": [2005, 2095]}
    ages = rows(text, "Table C.2:", "Proportionate|Population weighted", 2).reshape(2, 2, 2)
    schedule = migration.standard_schedule(six.age)
    medians = {
        "proportionate": indicators.median_age(schedule).expand_dims(cells),
        "weighted": indicators.median_age(migration.migrants_by_age(1, schedule, exposure)),
        "projected": indicators.median_age_of_migrants(result.sel(scenario="hmean")),
    }
    for (what, ours), row in zip(medians.items(), (0, 1, 1), strict=True):
        published = xr.DataArray(ages[row], cells)
        yield compare("C.2", f"median age, {what}", published, ours, absolute=0.5)


def yugoslavia(data: Path) -> xr.Dataset:
    """Return the two-region inputs of Rogers (1975)."""
    counts = pd.read_csv(data / "subnational/yugoslavia_1961_females.csv")
    counts = counts.rename(columns={"x": "age"}).set_index(["age", "region"]).to_xarray()
    moves = xr.concat([counts.to_SL, counts.to_RYU], "destination").rename(region="origin")
    moves = moves.assign_coords(destination=["Slovenia", "Yugoslavia"])
    events = {"mortality": counts.deaths, "fertility": counts.births, "emigration_rate": moves}
    rates = {k: estimate.occurrence_exposure_rates(v, counts.population) for k, v in events.items()}
    population = counts.population.expand_dims(sex=["female"])
    return xr.Dataset({"population": population, **rates}, {"period": [1961]})


def willekens_rogers(data: Path) -> Iterator[Comparison]:
    """Compare with Willekens and Rogers (1978), as replicated in the R package mstls."""
    inputs, home, away = (
        yugoslavia(data),
        {"destination": "Slovenia"},
        {"destination": "Yugoslavia"},
    )
    rates = inputs.mortality, inputs.emigration_rate
    table = lifetable.multiregional_life_table(*rates, method="linear").sel(origin="Slovenia")
    S = lifetable.survivorship(*rates, method="linear").sel(origin="Slovenia", age=25)
    later = (
        mrxr.project(inputs, method="linear").population.sel(year=1966, region="Slovenia").squeeze()
    )
    P, l, L = table.P.sel(age=0), 1e5 * table.l.sel(age=20), table.L.sel(age=85)
    printed = {
        6: figures(
            dies=(0.030813, 1 - P.sum()),
            left=(0.013103, P.sel(away)),
            moves=(0.031117, S.sel(away)),
        ),
        5: figures(years_away=(0.24721, L.sel(away))),
        4: figures(years_at_home=(0.7166, L.sel(home)), stays=(0.9653, S.sel(home))),
        0: figures(
            at_home=(90_880, l.sel(home)),
            away=(5_425, l.sel(away)),
            aged_0=(69_924, later.sel(age=0)),
            aged_5=(66_731, later.sel(age=5)),
        ),
    }
    for digits, pair in printed.items():
        name = f"Willekens and Rogers, Slovenia: to {digits} decimals"
        yield Comparison(name, *pair, absolute=0.5 * 10**-digits)


def rees(data: Path) -> Iterator[Comparison]:
    """Compare with Rees (1989), table 2: the women of East Anglia, 1966-71."""
    text = (data.parent / "papers/rees-1989-multistate-review.txt").read_text()
    ageing = rows(text, "A. SURVIVAL", r"\d+(-\d+|\+)", 16)
    fertility = rows(text, "B. FERTILITY", r"\d+-\d+", 8)[:, 3] / 5
    infants = rows(text, "C. SURVIVAL", "Birth 0-4", 1)
    panel = np.concatenate([infants, ageing])
    regions, age = ["East Anglia", "South East", "Rest"], np.arange(0, 85, 5)
    entering = xr.DataArray(panel[:, 0:9:3], {"age": age, "region": regions})
    S = xr.DataArray(panel[:, 1:9:3], {"age": age, "origin": regions})
    S = S.expand_dims(destination=regions[:1]).reindex(destination=regions, fill_value=0)
    inputs = xr.Dataset(
        {
            "population": entering.shift(age=-1, fill_value=0).expand_dims(sex=["female"]),
            "fertility": xr.DataArray(fertility, {"age": age[3:11]}).reindex(age=age, fill_value=0),
            "survivorship": S,
        },
        {"period": [1966]},
    )
    result = mrxr.project(inputs, method="period_cohort").sel(region="East Anglia")
    girls = lifetable.survivors_by_origin(entering, S).sel(age=0, destination="East Anglia").sum()
    women = result.population.sel(year=1971, age=40).squeeze()
    pair = figures(
        women_40=(47_699, women), births=(124_773, result.births.sum()), girls=(62_811, girls)
    )
    # Each is a sum of three to eight terms that were rounded to whole persons.
    yield Comparison("Rees, table 2: East Anglia", *pair, absolute=2)


def indonesia(data: Path) -> Iterator[Comparison]:
    """Compare with the intensities of Java, 1990-95, by M = (2/h)(I - P)(I + P)⁻¹."""
    places = {side: ["Java", "Rest"] for side in ("destination", "origin")}
    table = xr.DataArray([[113_932_875, 800_611], [661_822, 79_360_500]], places)
    P = estimate.conditional_proportions(table)
    shares, rates = (
        m.transpose(*places).values for m in (P, estimate.intensities(P, 5).emigration_rate)
    )
    pair = figures(out=(0.0058, shares[1, 0]), into=(0.0100, shares[0, 1]))
    yield Comparison("Indonesian survey of 1995, Java: proportions", *pair, absolute=5e-5)
    pair = figures(out=(0.001164, rates[1, 0]), into=(0.002013, rates[0, 1]))
    yield Comparison("Indonesian survey of 1995, Java: corrected rates", *pair, absolute=5e-7)


def united_nations(data: Path) -> Iterator[Comparison]:
    """Compare with the World Population Prospects 2015."""
    countries, folder = mrxr.datasets.knomad2018(), data / "wpp2015"

    def table(name):
        return mrxr.io.read_wpp_table(folder, name)

    def totals(name, year):
        return sum(table(name.format(sex)).sel(year=year).sum("age") for sex in "FM")

    for sex, code in (("female", "F"), ("male", "M")):
        published = xr.concat([table(f"e0{code}"), table(f"e0{code}proj")], "period")
        ours = indicators.life_expectancy(countries.mortality.sel(sex=sex))
        published = published.sel(period=ours.period, region=ours.region)
        yield Comparison(f"WPP 2015: {sex} life expectancy", published, ours, absolute=0.1)

    def projected(inputs, year):
        return mrxr.project(inputs).population.sel(year=year).sum(["sex", "age"])

    def median_country(name, published, ours, within):
        error = abs(ours / published - 1)
        middle = {"region": [error.sortby(error).region.values[error.size // 2]]}
        return Comparison(f"{name}, median country", published.sel(middle), ours, relative=within)

    ours = projected(countries.isel(period=[0]), 2010)
    published = totals("pop{}", 2010).sel(region=ours.region)
    yield Comparison("WPP 2015: 2010 from 2005, countries", published, ours, relative=0.03)
    yield median_country("WPP 2015: 2010 from 2005", published, ours, 0.001)
    ours = projected(mrxr.io.read_wpp(folder, 2015, 2050, net_migration=True), 2050)
    published = totals("pop{}projMed", 2050)
    world = figures(world=(published.sum(), ours.sum()))
    yield Comparison("WPP 2015: 2050 from 2015, world", *world, relative=0.002)
    yield median_country("WPP 2015: 2050 from 2015", published, ours, 0.005)


SOURCES = (buettner_muenz, willekens_rogers, rees, indonesia, united_nations)


def main() -> None:
    """Print the comparisons."""
    data = Path(os.environ["MRXR_DATA_DIR"]).resolve()
    warnings.simplefilter("ignore", mrxr.ModelWarning)
    print("| Figures | Number | Within | Worst | Published | Ours |\n|---|--:|---|---|--:|--:|")
    for one in (one for source in SOURCES for one in source(data)):
        frame = one.frame()
        within = [f"{one.absolute:g}"] * bool(one.absolute) + [f"{one.relative:.1%}"] * bool(
            one.relative
        )
        for label, row in (frame if "--all" in sys.argv else frame.nlargest(1, "used")).iterrows():
            at = ", ".join(map(str, label if isinstance(label, tuple) else [label])).replace(
                "_", " "
            )
            both = (
                f"{v:,.0f}" if abs(v) > 1000 else f"{v:.6g}" for v in row[["published", "ours"]]
            )
            print(
                "| "
                + " | ".join([one.name, str(len(frame)), " or ".join(within), at, *both])
                + " |"
            )


if __name__ == "__main__":
    main()
