"""Removing the totals of every dimension of a table, and keeping wider places as coordinates."""

from collections import Counter
from collections.abc import Collection, Hashable, Mapping
from dataclasses import dataclass, field

import numpy as np

from mrxr.schema.labels import GEOGRAPHIC
from mrxr.schema.totals.evidence import CountsByLabel, RowNumbers, Sum
from mrxr.schema.totals.hierarchies import UNSUMMED
from mrxr.schema.variables import PAIR
from mrxr.tables.labels.axes import Axis
from mrxr.tables.labels.selection import are_first_ages
from mrxr.tables.layout.matrices import OPPOSITE
from mrxr.tables.totals.age_groups import settle_ages
from mrxr.tables.totals.coverage import TotalsReport, require_cover
from mrxr.tables.totals.verify import (
    Decision,
    decide_by_name,
    find_leaves,
    find_parts,
    verify_age_totals,
    verify_totals,
)
from mrxr.tables.values.cube import Cube, Kept
from mrxr.tables.vocabulary.headings import shared_dimension
from mrxr.tables.vocabulary.labels import ORDERED, TIMES

Areas = dict[str, dict[str, str]]  # coordinate -> label -> the wider area


@dataclass
class TotalsRemoval:
    """The search for totals in one table.

    `additive` is None where nothing says whether the values are counts. Arithmetic drops no label
    of an `exported` table, of the dimensions in which the user has made `choices`, or among those
    `settled` by the population of its set. With `finest`, no total stays in the place of its parts.
    """

    additive: bool | None
    exported: bool = False
    choices: Mapping[str, object] = field(default_factory=dict)
    settled: Mapping[Hashable, Collection[Hashable]] = field(default_factory=dict)
    finest: bool = False
    dropped: dict[str, dict[Hashable, str]] = field(default_factory=dict)  # labels, with the reason
    areas: dict[str, Areas] = field(default_factory=dict)

    def remove_totals(self, cube: Cube) -> Cube:
        """Drop the totals, and say what was dropped and how the rest adds up."""
        self.cube = cube
        self.chosen = [dim for dim in self.choices if not are_first_ages(dim, self.choices[dim])]
        if "age" in cube.dims:
            settle_ages(cube, additive=self.additive is not False, chosen="age" in self.chosen)
        # Each dimension is searched without the totals that the others' names show.
        unnamed = {axis.dim: decide_by_name(axis).rest(axis) or [0] for axis in cube.axes}
        decisions = {axis.dim: self._decide(axis, unnamed) for axis in cube.axes}
        if {*PAIR} <= {*cube.dims}:
            self._share_between_ends(decisions)
        kept = {axis.dim: decisions[axis.dim].rest(axis) for axis in cube.axes}
        if not all(len(kept[dim]) > len(decisions[dim].unknown) for dim in kept):
            raise cube.source.error("nothing is left after dropping totals and the unknown")
        for axis in (a for a in cube.axes if a.dim not in UNSUMMED and self.additive is not False):
            is_free = axis.dim not in (*ORDERED, *PAIR) and not self.finest
            fixed = self._find_wanted(axis) if is_free else {*range(len(axis.labels))}
            require_cover(cube, kept, axis, decisions[axis.dim], fixed)
            kept[axis.dim] = decisions[axis.dim].rest(axis)
        TotalsReport(cube, kept, self.additive).report(decisions)
        for axis in list(cube.axes):
            decision = decisions[axis.dim]
            gone = decision.dropped | dict.fromkeys(
                decision.unknown, f"the {axis.dim} is not known"
            )
            left = [i for i in kept[axis.dim] if i not in gone]
            self.dropped[axis.dim] = {axis.show(axis.labels[i]): gone[i] for i in sorted(gone)}
            self.areas[axis.dim] = wider_areas(axis, decision.sums, left)
            cube.take(axis.dim, [axis.labels[i] for i in left])
        return cube

    def _decide(self, axis: Axis, kept: Kept) -> Decision:
        dim, stated, decision = axis.dim, self.cube.source.options.totals, decide_by_name(axis)
        if not decision.rest(axis):
            return Decision(decision.dropped if stated else {})
        if dim in self.chosen:
            return Decision({}, suspects=dict.fromkeys(decision.dropped, "is a total"))
        if dim in UNSUMMED or self.additive is False:
            return decision
        counts = self.cube.counts(dim, kept)
        named = dict(decision.dropped)
        decision.choose_grand(axis, counts)
        if dim == "age":
            verify_age_totals(axis, counts, decision)
        elif dim == "sex":
            if self.additive and "both" in axis.labels and len(decision.rest(axis)) > 1:
                decision.suspects[axis.labels.index("both")] = "includes the other sex"
        elif stated is None or (stated and dim not in GEOGRAPHIC and not named):
            is_end = OPPOSITE.get(dim) in self.cube.dims
            opposite = self.cube.axis(OPPOSITE[dim]).labels if is_end else ()
            verify_totals(axis, counts, decision, opposite, self._sum_by_year(axis, kept))
        else:
            decision.overlaps = find_parts(axis, counts, decision)
            if decision.grand is None and (largest := int(counts.sizes.argmax())) in named:
                decision.grand = largest  # the user has named a total, but there may be more
        self._keep_wanted_labels(axis, decision, decision.dropped.keys() - named.keys())
        decision.grand = decision.grand if decision.grand in decision.dropped else None
        return decision

    def _sum_by_year(self, axis: Axis, kept: Kept) -> CountsByLabel:
        others = (dim for dim in self.cube.dims if dim != axis.dim)
        summed = tuple(i for i, dim in enumerate(others, 1) if dim not in TIMES)
        sums = np.nansum(self.cube.cells(axis.dim, kept), axis=summed)
        return CountsByLabel(sums.reshape(len(sums), -1))

    def _find_wanted(self, axis: Axis) -> set[int]:
        settled = {*map(str, self.settled.get(shared_dimension(axis.dim), ()))}
        return {i for i, label in enumerate(axis.labels) if self.exported or label in settled}

    def _keep_wanted_labels(self, axis: Axis, decision: Decision, found: set[int]) -> None:
        """Only suspect what arithmetic has found, where the labels are known to be wanted."""
        spared = self._find_wanted(axis)
        decision.suspects = {i: why for i, why in decision.suspects.items() if i not in spared}
        for i in found & spared:
            decision.suspects[i], decision.sums = "looks like a total of others", []
            del decision.dropped[i]

    def _share_between_ends(self, decisions: dict[str, Decision]) -> None:
        """Drop as an origin what is a total as a destination, and the reverse."""
        found = {
            self.cube.axis(dim).labels[i]: why
            for dim in PAIR
            for i, why in decisions[dim].dropped.items()
        }
        for dim in (dim for dim in PAIR if dim not in self.chosen):
            labels = enumerate(self.cube.axis(dim).labels)
            decisions[dim].dropped |= {i: found[label] for i, label in labels if label in found}


def wider_areas(axis: Axis, sums: list[Sum], kept: RowNumbers) -> Areas:
    """Return, for each kept label, its areas from the widest, `level_1`, down to its `parent`.

    A label with fewer areas above it repeats the narrowest, and one with none stands for itself.
    """
    labels = [axis.labels[i] for i in kept]
    if axis.areas:
        return {
            name: {label: axis.facts[name].get(label) or label for label in labels}
            for name in axis.areas
        }
    above: dict[int, list[int]] = {i: [] for i in kept}  # from the narrowest area up
    size: dict[int, int] = {}
    leaves = find_leaves(sums, set(kept))
    for total, members in sorted(leaves.items(), key=lambda item: len(item[1])):
        tops = Counter(above[i][-1] for i in members if above[i])
        # Groups that cut across others have no place in a hierarchy, and nor has the whole.
        if len(members) < len(kept) and all(size[top] == n for top, n in tops.items()):
            size[total] = len(members)
            for i in members:
                above[i].append(total)
    if sum(map(bool, above.values())) < 0.75 * len(kept):
        return {}  # a few groups, such as unions of countries, are no hierarchy
    chains = [[str(axis.labels[i]) for i in above[leaf][::-1] or [leaf]] for leaf in kept]
    depth = max(map(len, above.values()))
    names = ["parent" if k == depth else f"level_{k}" for k in range(1, depth + 1)]
    return {
        name: {label: chain[: k + 1][-1] for label, chain in zip(labels, chains, strict=True)}
        for k, name in enumerate(names)
    }
