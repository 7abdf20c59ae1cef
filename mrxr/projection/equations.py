"""The engine "equations": one step by the public, labelled functions of `mrxr.lifetable`.

The cells that exchange people become the regions of those functions, and each stream and change of
state becomes one of their streams. It is slow, and is what the fast engine is tested against.
"""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
import xarray as xr

from mrxr import lifetable
from mrxr.engine.solve.engines import Engine
from mrxr.engine.solve.iterate import is_settled, measure_change, no_fixed_point
from mrxr.engine.step.booking import book_migrants, ledgers
from mrxr.engine.step.contract import Events, Outcome, Step
from mrxr.engine.step.exits import Rate
from mrxr.engine.step.plans import alternate_cohorts
from mrxr.numerics.arrays import Array
from mrxr.schema.labels import Labelled, identity, total_in
from mrxr.schema.values import already_checked
from mrxr.schema.variables import PAIR


class EquationsEngine(Engine):
    """The engine "equations"."""

    @already_checked()
    def step(self, step: Step) -> Outcome:
        """Iterate until survivors, births and external migrants agree, and count the events."""
        labelled, exchange = _Labelled(step), step.exchange
        rates = labelled.rates()
        if step.mortality is None:
            S = labelled.given_survivorship(rates)
        else:
            S = labelled.for_each_cohort(lifetable.survivorship, rates)
        start, fertility = labelled.cells(step.population), labelled.cells(step.fertility)
        by_cohort = step.method.vital_rates_by_cohort
        external = exchange.nobody if exchange else None

        end = step.population
        for _ in range(step.max_iterations):
            women = labelled.cells(step.with_late_mothers(end))
            born = lifetable.births(start, women, fertility, by_cohort=by_cohort)
            births_by_age = labelled.values(born)
            children = step.birth_shares.first_cohort(births_by_age)
            first_cohort = labelled.cells(children).isel(age=0, drop=True)
            entering = cohorts = labelled.values(lifetable.cohorts(start, first_cohort))
            if exchange and external:
                entering = exchange.begin(external, cohorts)
            transitions = lifetable.survivors_by_origin(labelled.vectors(entering), S)
            before, end = end, labelled.values(total_in(transitions))
            if exchange and external:
                external, survivors = exchange.update(external, cohorts, end), end
                end = exchange.finish(external, cohorts, survivors)
            change = measure_change(before, end)
            if is_settled(change, entering, end):
                break
        else:
            raise no_fixed_point(step, change)

        if step.measure == "migrants":
            matrices = labelled.matrices(transitions)
            events = book_migrants(step, entering, lambda block: matrices[block])
        else:
            found = labelled.for_each_cohort(
                partial(lifetable.occurrences, labelled.vectors(entering)), rates
            )
            events = labelled.events(total_in(transitions), found)
        return Outcome(
            cohorts,
            births_by_age,
            external,
            entering,
            events,
            lambda: (labelled.matrices(S), step.layout),
        )


class _Labelled:
    """Turns the arrays of one step into DataArrays, and back."""

    def __init__(self, step: Step) -> None:
        self._step, self._layout, shape = step, step.layout, step.population.shape
        self._cell_dims = ["sex", "age", *(f"axis {axis}" for axis in range(2 - len(shape), 0))]
        self._others = np.delete(self._cell_dims, self._layout.axes).tolist()
        self._labels = {"sex": list(step.sexes), "age": step.plan.n * np.arange(shape[1])}
        self._regions = np.arange(self._layout.size)

    def cells(self, values: Array) -> xr.DataArray:
        """Label cells; values for a single sex are the same for all."""
        shape = self._step.population.shape
        cells = xr.DataArray(np.broadcast_to(values, shape), self._labels, self._cell_dims)
        return cells.isel(sex=0, drop=True) if len(values) < shape[0] else cells

    def vectors(self, values: Array) -> xr.DataArray:
        """Label cells, with those that exchange people as regions."""
        joined = self._layout.join(np.broadcast_to(values, self._step.population.shape))
        return xr.DataArray(
            joined, self._labels | {"region": self._regions}, [*self._others, "region"]
        )

    def values(self, array: xr.DataArray) -> Array:
        """Undo `cells` or `vectors`."""
        if "region" in array.dims:
            return self._layout.split(array.transpose(*self._others, "region").values)
        array = array if "sex" in array.dims else array.expand_dims("sex")
        return array.transpose(*self._cell_dims).values

    def matrices(self, array: xr.DataArray) -> Array:
        """Return matrices as the engine's layout has them."""
        return np.array(array.transpose(*self._others, *PAIR).values, order="C")

    def rates(self) -> dict:
        """Return the arguments of `lifetable.survivorship`."""
        step = self._step
        arguments = {
            "mortality": self.vectors(
                step.plan.mortality if step.mortality is None else step.mortality
            ),
            "emigration_rate": self._written_out([way.rate for way in step.exits]),
            "method": step.method.name,
            "streams": "exit",
            "temper": step.plan.is_tempered,
        }
        if any(way.has_own_spells for way in step.exits) and not step.plan.is_by_cohort:
            arguments["earlier_rate"] = self._written_out(
                [way.spells(step.plan)[0] for way in step.exits]
            )
        return arguments

    def for_each_cohort(self, function: Callable[..., Labelled], rates: dict) -> Labelled:
        """Call a function of the rates, with any factor on each cohort's mortality."""
        step = self._step
        if step.mortality is None or step.mortality_factor is None:
            return function(**rates)
        even, odd = (
            function(**rates | {"mortality": self.vectors(mortality)})
            for mortality in alternate_cohorts(step.mortality, step.mortality_factor)
        )
        return even.where(even["age"] // step.plan.n % 2 == 0, odd)

    def _written_out(self, rates: Sequence[Rate]) -> xr.DataArray:
        cohorts = self._step.population.shape[:2]
        terms = [[(route, level)] for level, route in rates] or [[]]
        matrices = np.stack([self._layout.write_out(term, cohorts) for term in terms])
        labels = self._labels | dict.fromkeys(PAIR, self._regions)
        return xr.DataArray(matrices, labels, ["exit", *self._others, *PAIR])

    def given_survivorship(self, rates: dict) -> xr.DataArray:
        """Return the inputs' own survivorship, from its survival and its shares."""
        surviving = 1 - rates["mortality"].rename(region="origin")
        span = self.vectors(self._step.plan.span).rename(region="origin")
        elsewhere = span * rates["emigration_rate"].sum("exit")
        return surviving * (elsewhere + identity(elsewhere) * (1 - elsewhere.sum("destination")))

    def events(self, survivors: xr.DataArray, occurrences: xr.Dataset) -> Events:
        """Book the result of `lifetable.occurrences`."""
        step, (streams, changes) = self._step, ledgers(self._step)
        for index, (way, ledger) in enumerate(zip(step.exits, streams + changes, strict=True)):
            moves = self.matrices(occurrences["moves"].isel(exit=index))
            ledger.enter((slice(None), slice(None)), self._layout.along(moves, way.axis))
        movements = ([ledger.movement() for ledger in kind] for kind in (streams, changes))
        return Events(self.values(survivors), self.values(occurrences["deaths"]), *movements)
