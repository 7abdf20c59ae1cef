"""One ordinary call of every public function, for tests that hold for all of them.

A new public name needs a line in `CALLS`, `FIGURES` or `WITHOUT_LABELS`. A call gets its arguments
from a `Sample`, whose labels the test is free to retype and reorder.
"""

import tempfile
from functools import cache
from pathlib import Path

import numpy as np
import xarray as xr

import mrxr
from mrxr import (
    assumptions,
    constraints,
    estimate,
    growth,
    indicators,
    lifetable,
    migration,
    plot,
    schedules,
)
from mrxr.schema.labels import GEOGRAPHIC, plain_labels

SCENARIOS = """
[scenario.low]
tfr = [{ value = 0.8, relative = true, period = 2010 }]
"""


NUMBERS = {"Nord": 30, "Côte": 4, "Alpes": 100}
PLACES = {dim: list(NUMBERS) for dim in ("region", "origin", "destination")}


@cache
def _of_inputs():
    inputs = mrxr.datasets.synthetic(3, seed=1, periods=2).reset_coords(drop=True)
    inputs = lifetable.regroup(inputs.assign_coords(PLACES), range(0, 75, 5))
    first = inputs.isel(period=0, drop=True)
    people, flows = first.population, first.flows
    totals = people.sum(["sex", "age"])
    schedule = migration.standard_schedule(inputs.age)
    moves = migration.compose_rates(totals * 0 + 0.4, schedule, migration.destination_shares(flows))
    S = lifetable.survivorship(first.mortality, moves)
    result = mrxr.project(inputs)
    births = result.births.isel(period=0, drop=True)
    entering = lifetable.cohorts(people, births)
    # Another dimension stands for whatever else a user's data varies over.
    variants = xr.DataArray([1.0, 1.1], {"variant": ["middle", "high"]})
    drawn = assumptions.with_draws(inputs, 4, seed=0, tfr=0.1, chunk=None)
    powers = xr.DataArray([0.97, 1.01, 1.0], {"period": [1990, 1995, 2000]})
    history = flows**powers * (totals.rename(region="origin") / totals.mean()) ** (1 - powers)
    return {
        "inputs": inputs,
        "varied": inputs.assign(fertility=inputs.fertility * variants),
        "open": inputs.assign(immigration=totals / 100),
        "result": result,
        "stocks": mrxr.project(inputs.assign(immigration=totals / 100), by_birthplace=True),
        "futures": mrxr.project(drawn, keep="population").population,
        "foreign_born": flows.rename(origin="birthplace", destination="region")
        * xr.DataArray([1, 1.2, 1.1], {"year": result.year.values}),
        "yearly": result.population.sum(["sex", "age"]),
        "born": result.births.sum("sex"),
        "died": result.deaths.sum(["sex", "age"]),
        "people": people,
        "end": result.population.isel(year=1),
        "births": births,
        "entering": entering,
        "totals": totals,
        "mortality": first.mortality * variants,
        "profile": first.mortality.isel(sex=0, region=0),
        "fertility": first.fertility,
        "fit": schedules.fit("fertility", first.fertility.isel(region=0)),
        "flows": flows,
        "admissions": flows * totals.rename(region="destination") / totals.mean(),
        "gross": indicators.gross_migration(flows),
        "net": indicators.net_migration(flows),
        "distance": flows.copy(data=[[0, 1, 4], [1, 0, 2], [4, 2, 0]]),
        "groups": totals.copy(data=["inland", "coast", "inland"]),
        "schedule": schedule,
        "history": history,
        "counted": totals * xr.DataArray([1, 1.1, 1.2, 1.3], {"year": [1990, 1995, 2000, 2005]}),
        "ahead": history.assign_coords(period=[2005, 2010, 2015]),
        "moves": moves,
        "S": S,
        "census": lifetable.survivors_by_origin(entering, S),
    }


@cache
def _of_counts():
    counts = mrxr.datasets.synthetic_counts(3, years=10, step=5).assign_coords(PLACES)
    return {
        "counts": counts,
        "counted_deaths": counts.deaths,
        "counted_births": counts.births.sum("sex"),
        "exposure": estimate.exposure(counts),
        "scores": estimate.backtest(counts, 2010, draws=0),
    }


def _named(name):
    """One attribute of the sample. Those from counts are slow to make, and seldom needed."""
    return _of_inputs()[name] if name in _of_inputs() else _of_counts()[name]


@cache
def _numbered(name):
    """The same attribute, with numbers for the regions' names."""
    data = _named(name)
    number = np.vectorize(lambda place: NUMBERS.get(place, place), otypes=[object])
    places = {dim: data[dim] for dim in GEOGRAPHIC if dim in data.coords}
    return data.assign_coords(
        {d: (c.dims, plain_labels(number(c.values))) for d, c in places.items()}
    )


class Sample:
    """A small system of three regions, with each attribute passed through `change`."""

    def __init__(self, numbered=False, change=lambda data: data):
        self._numbered, self._change = numbered, change
        self.region = NUMBERS["Nord"] if numbered else "Nord"

    def __getattr__(self, name):
        return self._change(_numbered(name) if self._numbered else _named(name))


def _through_a_file(write, data, name):
    with tempfile.TemporaryDirectory() as folder:
        write(data, Path(folder, name))
        return mrxr.load(Path(folder, name)).load()


def _report(s):
    with tempfile.TemporaryDirectory() as folder:
        page = mrxr.report.write_report(s.result[["population"]], Path(folder, "report.html"))
        return [line for line in page.read_text("utf-8").splitlines() if "<td" in line]


def _with_scenarios(use):
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "s.toml").write_text(SCENARIOS)
        return use(Path(folder, "s.toml")).load()


def _sparse(s):
    G, states = growth.sparse_growth_matrix(s.inputs)
    return xr.DataArray(
        G.toarray().sum(0), xr.Coordinates.from_pandas_multiindex(states, "x")
    ).unstack()


def _regression(s):
    covariates = {"distance": s.distance, "size": s.totals}
    return mrxr.forecast.regress_flows(s.history, covariates, effects="period")


def _map(s):
    import geopandas
    from shapely import box

    shapes = [box(x, 0, x + 1, 1) for x in range(3)]
    names = s.totals.indexes["region"]
    return plot.choropleth(s.totals, geopandas.GeoDataFrame({"id": names}, geometry=shapes))


def _constrained(s, constraint):
    return mrxr.project(s.inputs, constraints=[constraint])


def _of(module, **calls):
    return {f"{module}.{name}": call for name, call in calls.items()}


def _each(module, arguments, *names):
    """Call several functions of a module with the same attributes of the sample."""
    functions = {name: getattr(getattr(mrxr, module), name) for name in names}
    return {
        f"{module}.{name}": lambda s, f=f: f(*(getattr(s, a) for a in arguments.split()))
        for name, f in functions.items()
    }


CALLS = {
    "project": lambda s: mrxr.project(s.varied.assign(immigration=0 * s.varied.population + 9)),
    "simulate": lambda s: mrxr.simulate(s.varied, sample=2000),
    "constraints.total": lambda s: _constrained(s, constraints.total("births", 1.1 * s.births)),
    "constraints.equal": lambda s: _constrained(
        s, constraints.equal({"events": "births", "sex": "male"}, {"events": "deaths"})
    ),
    "constraints.replacement": lambda s: _constrained(
        s, constraints.replacement(target=2 * s.totals, at_least=True)
    ),
    "constraints.housing": lambda s: _constrained(
        s,
        constraints.housing(1.01 * s.end.sum(["sex", "age"]), s.people * 0 + 1, source="external"),
    ),
    "indicators.households": lambda s: indicators.households(s.futures, s.people / s.people.max()),
    "aggregate": lambda s: (mrxr.aggregate(s.stocks, s.groups), mrxr.aggregate(s.open, s.groups)),
    "compare": lambda s: mrxr.compare(s.stocks, s.result),
    "decompose": lambda s: (mrxr.decompose(s.varied, s.open), mrxr.decompose(s.inputs)),
    "indicators.single_years": lambda s: indicators.single_years(s.futures),
    "indicators.age_bands": lambda s: indicators.age_bands(s.futures, {"school": (5, 17)}),
    "save": lambda s: _through_a_file(mrxr.save, s.result, "result.nc"),
    "io.export": lambda s: _through_a_file(mrxr.io.export, s.inputs, "inputs"),
    "scenarios.ScenarioFile": lambda s: _with_scenarios(
        lambda path: mrxr.scenarios.ScenarioFile(path).project(s.inputs)
    ),
    "batch.run": lambda s: _with_scenarios(
        lambda path: mrxr.batch.run(path, path.parent / "parts", inputs=s.inputs, workers=1)
    ),
    **_each("lifetable", "mortality", "life_table", "survival_ratios", "death_duration"),
    **_each(
        "lifetable",
        "mortality moves",
        *("generating_matrix", "mean_duration", "transition_probabilities", "survivorship"),
    ),
    **_each("lifetable", "entering S", "survivors_by_origin", "deaths", "migrants"),
    **_each("lifetable", "entering mortality moves", "occurrences"),
    **_each("lifetable", "people S fertility", "project_step"),
    **_each("lifetable", "people births", "cohorts"),
    **_each("lifetable", "people end fertility", "births"),
    **_each("lifetable", "entering", "to_period_age"),
    **_of(
        "lifetable",
        life_table_frame=lambda s: lifetable.life_table_frame(s.profile).to_xarray(),
        multiregional_life_table=lambda s: lifetable.multiregional_life_table(
            s.mortality, s.moves, radix=s.totals
        ),
        regroup=lambda s: lifetable.regroup(s.open, range(0, 70, 10)),
        regroup_mortality=lambda s: lifetable.regroup_mortality(s.mortality, s.schedule.age),
    ),
    **_each("migration", "moves", "gross_migraproduction", "age_schedule"),
    **_each("migration", "flows", "destination_shares", "efficiency"),
    **_each("migration", "flows schedule people", "migrants_by_age"),
    **_each("migration", "totals schedule flows", "compose_rates"),
    **_each("migration", "flows totals", "emigration_rates", "admission_rates"),
    **_each("migration", "moves people", "to_admission_rates", "to_emigration_rates"),
    **_each(
        "migration",
        "flows admissions",
        *("emigration_dominant", "admission_dominant", "minimum", "harmonic_mean"),
    ),
    **_each("migration", "flows admissions distance", "weighted_harmonic_mean"),
    **_each("migration", "flows totals totals", "relative_state_attraction"),
    **_each("migration", "flows gross gross", "proportional_fit"),
    **_each("migration", "flows net", "adjust_by_efficiency", "balance_to_net_migration"),
    **_each("migration", "flows totals distance", "fit_decay"),
    **_of(
        "migration",
        standard_schedule=lambda s: migration.standard_schedule(s.people.age),
        deterrence=lambda s: migration.deterrence(s.distance, 2),
        gravity_shares=lambda s: migration.gravity_shares(s.totals, s.distance, 2),
    ),
    **_each("schedules", "people", "graduate"),
    **_of(
        "schedules",
        evaluate=lambda s: schedules.evaluate("fertility", s.fit, s.people.age),
        fit=lambda s: schedules.fit("fertility", s.fertility.sum("region")).fitted,
    ),
    **_each("estimate", "end people", "occurrence_exposure_rates"),
    **_each("estimate", "people end births", "cohort_exposure"),
    **_each("estimate", "entering mortality moves", "iterate_movements"),
    **_each("estimate", "census", "conditional_proportions"),
    **_each("estimate", "census mortality", "conditional_survivorship", "option2_probabilities"),
    **_each("estimate", "counts", "accounts", "exposure"),
    **_each("estimate", "inputs end", "residual_net_migration"),
    **_each("estimate", "foreign_born yearly born died", "flows_from_stocks"),
    **_of(
        "estimate",
        census_survivorship=lambda s: estimate.census_survivorship(
            s.census, s.entering, "T1.3", deaths=s.entering / 100
        ),
        from_counts=lambda s: estimate.from_counts(s.counts, 2020, draws=1, chunk=None),
        backtest=lambda s: estimate.backtest(s.counts, 2010, draws=0),
        intensities=lambda s: estimate.intensities(s.S, 5, clip=True),
    ),
    **_each("growth", "inputs", "growth_matrix", "leslie_matrices", "stable_population"),
    "growth.sparse_growth_matrix": _sparse,
    **_each("indicators", "flows", "retention_ratios", "distribution_proportions", "net_migration"),
    **_each(
        "indicators",
        "stocks",
        *("gross_migration", "components_of_change", "crude_rates", "median_age_of_migrants"),
    ),
    **_each("indicators", "futures", "person_years", "quantiles"),
    **_each("indicators", "people", "median_age", "dependency_ratios"),
    **_each("indicators", "fertility", "total_fertility"),
    **_each("indicators", "mortality", "life_expectancy"),
    **_each("forecast", "history counted", "fit_flows"),
    **_each("forecast", "history", "main_corridors"),
    **_each("forecast", "flows history", "score_flows"),
    **_of(
        "forecast",
        flows=lambda s: mrxr.forecast.flows(s.history, s.counted, steps=2, draws=2),
        mortality=lambda s: mrxr.forecast.mortality(s.counted_deaths, s.exposure, steps=2, draws=1),
        fertility=lambda s: mrxr.forecast.fertility(
            s.counted_births, s.exposure.sum("sex") / 2, steps=2
        ),
        main_actors=lambda s: mrxr.forecast.main_actors(s.history, 2),
        regress_flows=_regression,
        covariate_factor=lambda s: mrxr.forecast.covariate_factor(
            _regression(s), {"distance": 2 * s.distance}, {"distance": s.distance}
        ),
    ),
    **_each("assumptions", "inputs ahead", "with_flow_forecast"),
    **_each("assumptions", "inputs", "bottom_up", "migrant_pool"),
    **_each("assumptions", "net totals", "spread_from_bounds"),
    **_of(
        "assumptions",
        path=lambda s: assumptions.path({2005: s.totals, 2015: s.net}, s.inputs.period),
        trend=lambda s: assumptions.trend(s.totals, s.net, s.inputs.period),
        with_tfr=lambda s: assumptions.with_tfr(s.varied, 1.5, only={"region": s.region}),
        with_life_expectancy=lambda s: assumptions.with_life_expectancy(
            s.inputs, 70, only={"sex": "male"}
        ),
        with_added_mortality=lambda s: assumptions.with_added_mortality(s.inputs, s.mortality),
        with_gmr=lambda s: assumptions.with_gmr(s.inputs, 0.3),
        with_emigrants=lambda s: assumptions.with_emigrants(s.inputs, s.totals / 1000),
        with_flow_factor=lambda s: assumptions.with_flow_factor(s.inputs, s.distance),
        with_draws=lambda s: assumptions.with_draws(s.inputs, 2, seed=0, tfr=0.1, flows=0.1),
        rest_of_world=lambda s: assumptions.rest_of_world(s.inputs, [s.region]),
        reduction_error=lambda s: assumptions.reduction_error(s.inputs, [s.region]),
        top_down=lambda s: assumptions.top_down(s.futures.sum("region"), s.people),
    ),
}

#: These show regions in the order given, so only their types of label are varied.
FIGURES = {
    **_each("plot", "result", "trends", "components"),
    **_each("plot", "inputs", "age_patterns"),
    **_each("plot", "flows", "flow_matrix", "chord"),
    **_each("plot", "fit", "schedule"),
    "plot.pyramid": lambda s: plot.pyramid(s.people.isel(region=0), s.end.isel(region=0)),
    "plot.fan": lambda s: plot.fan(s.futures.isel(region=0)),
    **_each("plot", "scores", "backtest_scores"),
    "plot.choropleth": _map,
    "report.write_report": _report,
}

#: These take no labelled data.
WITHOUT_LABELS = {
    *("ConvergenceError", "InputError", "ModelWarning", "__version__", "load", "io.load"),
    "io.save",  # the same function as save
    *(f"io.{name}" for name in ("read_table", "read_wpp", "read_wpp_table", "read_flows")),
    *("io.read_hmd", "io.country_codes"),
    *(f"datasets.{name}" for name in ("world6", "knomad2018", "wpp2019", "wpp_spreads")),
    "datasets.synthetic",
    *("datasets.synthetic_counts", "io.read_counts"),
    *("datasets.wpp_flow_history", "datasets.wpp2024"),
}
