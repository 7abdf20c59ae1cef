"""Counting everybody once: removing the totals of every dimension."""

from collections.abc import Collection, Hashable, Mapping
from dataclasses import dataclass, field

from mrxr.schema.labels import GEOGRAPHIC
from mrxr.schema.totals.hierarchies import UNSUMMED
from mrxr.schema.variables import PAIR
from mrxr.tables.age_groups import settle_ages
from mrxr.tables.axes import Axis
from mrxr.tables.choices import are_first_ages
from mrxr.tables.filling import Dense, Kept
from mrxr.tables.findings import Findings
from mrxr.tables.headings import shared_dimension
from mrxr.tables.hierarchy import Areas, wider_areas
from mrxr.tables.matrices import OPPOSITE
from mrxr.tables.verdicts import Verdict, judge_ages, judge_by_name, judge_labels


@dataclass
class Counting:
    """The search for totals in one table.

    `additive` is None where nothing says whether the values are counts. Arithmetic drops no label
    of an `exported` table, of the dimensions in which the user has made `choices`, or among those
    `settled` by the population of its set.
    """

    additive: bool | None
    exported: bool = False
    choices: Mapping[str, object] = field(default_factory=dict)
    settled: Mapping[Hashable, Collection[Hashable]] = field(default_factory=dict)
    dropped: dict[str, dict[Hashable, str]] = field(default_factory=dict)  # labels, with the reason
    areas: dict[str, Areas] = field(default_factory=dict)

    def remove_totals(self, dense: Dense) -> Dense:
        """Drop the totals, and say what was dropped and how the rest adds up."""
        self.dense = dense
        self.chosen = [dim for dim in self.choices if not are_first_ages(dim, self.choices[dim])]
        if "age" in dense.dims:
            settle_ages(dense, additive=self.additive is not False, chosen="age" in self.chosen)
        # Each dimension is searched without the totals that the others' names show.
        unnamed = {axis.dim: judge_by_name(axis).rest(axis) or [0] for axis in dense.axes}
        verdicts = {axis.dim: self._judge(axis, unnamed) for axis in dense.axes}
        if {*PAIR} <= {*dense.dims}:
            self._share_between_ends(verdicts)
        kept = {axis.dim: verdicts[axis.dim].rest(axis) for axis in dense.axes}
        if not all(len(kept[dim]) > len(verdicts[dim].unknown) for dim in kept):
            raise dense.source.error("nothing is left after dropping totals and the unknown")
        Findings(dense, kept, self.additive).report(verdicts)
        for axis in list(dense.axes):
            verdict = verdicts[axis.dim]
            gone = verdict.dropped | dict.fromkeys(verdict.unknown, f"the {axis.dim} is not known")
            left = [i for i in kept[axis.dim] if i not in gone]
            self.dropped[axis.dim] = {axis.show(axis.labels[i]): gone[i] for i in sorted(gone)}
            self.areas[axis.dim] = wider_areas(axis, verdict.sums, left)
            dense.take(axis.dim, [axis.labels[i] for i in left])
        return dense

    def _judge(self, axis: Axis, kept: Kept) -> Verdict:
        dim, stated, verdict = axis.dim, self.dense.source.options.totals, judge_by_name(axis)
        if not verdict.rest(axis):
            return Verdict(verdict.dropped if stated else {})
        if dim in self.chosen:
            return Verdict({}, suspects=dict.fromkeys(verdict.dropped, "is a total"))
        if dim in UNSUMMED or self.additive is False:
            return verdict
        counts = self.dense.counts(dim, kept)
        named = dict(verdict.dropped)
        verdict.choose_grand(axis, counts)
        if dim == "age":
            judge_ages(axis, counts, verdict)
        elif dim == "sex":
            if self.additive and "both" in axis.labels and len(verdict.rest(axis)) > 1:
                verdict.suspects[axis.labels.index("both")] = "includes the other sex"
        elif stated is None or (stated and dim not in GEOGRAPHIC and not named):
            is_end = OPPOSITE.get(dim) in self.dense.dims
            opposite = self.dense.axis(OPPOSITE[dim]).labels if is_end else ()
            judge_labels(axis, counts, verdict, opposite)
        elif verdict.grand is None and (largest := int(counts.sizes.argmax())) in named:
            verdict.grand = largest  # the user has named a total, but there may be more
        self._keep_wanted_labels(axis, verdict, verdict.dropped.keys() - named.keys())
        verdict.grand = verdict.grand if verdict.grand in verdict.dropped else None
        return verdict

    def _keep_wanted_labels(self, axis: Axis, verdict: Verdict, found: set[int]) -> None:
        """Only suspect what arithmetic has found, where the labels are known to be wanted."""
        settled = {*map(str, self.settled.get(shared_dimension(axis.dim), ()))}
        spared = {i for i, label in enumerate(axis.labels) if self.exported or label in settled}
        verdict.suspects = {i: why for i, why in verdict.suspects.items() if i not in spared}
        for i in found & spared:
            verdict.suspects[i], verdict.sums = "looks like a total of others", []
            del verdict.dropped[i]

    def _share_between_ends(self, verdicts: dict[str, Verdict]) -> None:
        """Drop as an origin what is a total as a destination, and the reverse."""
        found = {
            self.dense.axis(dim).labels[i]: why
            for dim in PAIR
            for i, why in verdicts[dim].dropped.items()
        }
        for dim in (dim for dim in PAIR if dim not in self.chosen):
            labels = enumerate(self.dense.axis(dim).labels)
            verdicts[dim].dropped |= {i: found[label] for i, label in labels if label in found}
