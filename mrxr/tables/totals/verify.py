"""Deciding, for one dimension, which labels are totals."""

import re
from collections.abc import Collection
from dataclasses import dataclass, field

import numpy as np

from mrxr.errors import listing
from mrxr.schema.facts import AgeGroup
from mrxr.schema.labels import GEOGRAPHIC
from mrxr.schema.totals.evidence import Agreement, CountsByLabel, RowNumbers, Sum
from mrxr.schema.totals.hierarchies import (
    PROVEN_ALONE,
    PROVEN_TOGETHER,
    SUSPECT,
    adds_up,
    find_disputed_total,
    find_grand_total,
    find_totals,
)
from mrxr.schema.totals.searches import find_incomplete_sums, find_twins
from mrxr.schema.vocabulary import fold_text
from mrxr.tables.labels.axes import Axis
from mrxr.tables.labels.interpretation import BY_NAME
from mrxr.tables.totals.propose import (
    NO_COUNTRY,
    Proposals,
    find_namesakes,
    find_repeated_rows,
    find_suspect_rows,
)
from mrxr.tables.vocabulary import countries, totals, words

#: The share of a continent or union that its countries must hold: some small ones are never listed.
_LEAST_COVER = 0.9

#: How far the shares of a parent's parts, each taken from other cells, may be from summing to one.
_MOST_DRIFT = 0.1

#: So many rows are tried one by one, where each trial takes a pass over all the others.
_MOST_TRIED = 20

OUTSIDE = "is either outside"


@dataclass
class Decision:
    """What becomes of the labels of a dimension, by their positions."""

    dropped: dict[int, str]  # with the reason
    grand: int | None = None  # the label that should hold all the others
    suspects: dict[int, str] = field(default_factory=dict)  # kept, with what speaks against each
    sums: list[Sum] = field(default_factory=list)  # which make the hierarchy
    overlaps: list[Sum] = field(default_factory=list)  # others, whose parts stay in any case
    levels: list[list[int]] = field(default_factory=list)  # of totals that together hold everybody
    remarks: list[str] = field(default_factory=list)  # such as on people whom the parts lack
    unknown: list[int] = field(default_factory=list)  # counted in the total, and then left out

    def rest(self, axis: Axis) -> list[int]:
        """Return the positions that are no totals."""
        return [i for i in range(len(axis.labels)) if i not in self.dropped]

    def choose_grand(self, axis: Axis, counts: CountsByLabel) -> None:
        """Take the largest label that is named like a grand total."""
        is_own = axis.dim not in (*GEOGRAPHIC, "sex", "age")
        named = range(len(axis.labels)) if is_own else self.dropped
        grand = (i for i in named if axis.dim == "sex" or any(map(totals.is_grand, axis.names(i))))
        self.grand = max(grand, key=counts.sizes.__getitem__, default=None)


def decide_by_name(axis: Axis) -> Decision:
    """Start a decision with the totals that the labels themselves show."""
    named = {i: axis.totals[label] for i, label in enumerate(axis.labels) if label in axis.totals}
    unknown = [i for i, label in enumerate(axis.labels) if label in axis.unknown]
    return Decision(named, unknown=unknown)


def verify_age_totals(axis: Axis, counts: CountsByLabel, decision: Decision) -> None:
    """List the parts of the wider groups, and find a total whose label is a number, such as 999."""
    rows, groups = decision.rest(axis), axis.labels
    for row in (i for i in decision.dropped if isinstance(groups[i], AgeGroup)):
        first, last = groups[row]
        parts = [i for i in rows if i not in decision.unknown and first <= groups[i].first <= last]
        decision.overlaps.append(Sum(row, parts, 0.0))
    whole = find_grand_total(counts, rows, Agreement.ROUNDED) if decision.grand is None else None
    if not whole:
        return
    row, label = whole.total, axis.labels[whole.total]
    is_number = isinstance(label, AgeGroup) and label.last is None and len(whole.parts) > 2
    is_proven = whole.digits >= PROVEN_TOGETHER
    if str(label).isdecimal() or (is_number and is_proven and row == rows[-1]):
        decision.dropped[row], decision.grand = "it is the sum of the other ages", row
        decision.unknown = [i for i in decision.unknown if i != row]
    elif (
        is_number
        and row in (rows[0], rows[-1])
        and (is_proven or adds_up(counts, counts.row(row), whole.parts, Agreement.EXACT))
    ):
        decision.suspects[row], decision.sums = "equals the sum of the other ages", [whole]


def verify_totals(
    axis: Axis,
    counts: CountsByLabel,
    decision: Decision,
    opposite: Collection[str],
    by_year: CountsByLabel,
) -> None:
    """Find the totals among places, or among the labels of a dimension of the user's own.

    `opposite` are the labels of the other axis, in a table of moves. `by_year` are the counts
    summed over all other dimensions but time.
    """
    search = _TotalsSearch(axis, counts, decision, {*opposite}, by_year)
    search.overrule_names()
    for step in (
        search.drop_second_names,
        search.drop_groups,
        search.drop_levels,
        search.drop_sums,
        search.drop_groups_of_countries,
    ):
        if not search.is_settled():
            step()
    decision.sums += find_parts(axis, counts, decision)
    unproven = search.drop_incomplete_parents()
    search.drop_of_which_rows()
    search.drop_twins()
    search.check_against_largest_total()
    search.search_inside_total()
    decision.suspects = search.suspect_hidden_parents() | unproven | decision.suspects
    if decision.grand is not None and decision.grand not in decision.dropped:
        # A state or a stream called "total" is one only if the numbers bear that out.
        if len(search.rows) > 1 and search.adds_up_without():
            decision.dropped[decision.grand] = "its name says so"
        elif len(search.rows) > 1 and (counts.known <= counts.known[decision.grand]).all():
            decision.suspects[decision.grand] = "is named like a total, but is not the others' sum"


def find_parts(axis: Axis, counts: CountsByLabel, decision: Decision) -> list[Sum]:
    """Find the parts of the totals that are known by other means."""
    rows = [i for i in range(len(axis.labels)) if i != decision.grand]
    if not (unplaced := (decision.dropped.keys() & rows) - {s.total for s in decision.sums}):
        return []
    stated = Proposals(axis, counts).propose_hierarchies(rows)
    found = find_totals(counts, rows, stated=stated, thorough=True)
    return [s for s in (*found.proven, *found.suspected) if s.total in unplaced]


class _TotalsSearch:
    """The steps of the search, from the table's own hints to plain arithmetic."""

    def __init__(
        self,
        axis: Axis,
        counts: CountsByLabel,
        decision: Decision,
        opposite: set[str],
        by_year: CountsByLabel,
    ) -> None:
        self.axis, self.counts, self.decision, self.opposite = axis, counts, decision, opposite
        self.proposals, self.is_place = Proposals(axis, counts), axis.dim in GEOGRAPHIC
        self.grand = None if decision.grand is None else counts.row(decision.grand)
        self.by_year, self.explained = by_year, False

    @property
    def rows(self) -> list[int]:
        return [i for i in self.decision.rest(self.axis) if i != self.decision.grand]

    def adds_up_without(
        self, left_out: Collection[int] = (), fit: Agreement = Agreement.ROUNDED
    ) -> bool:
        return adds_up(self.counts, self.grand, sorted({*self.rows} - {*left_out}), fit)

    def is_settled(self) -> bool:
        return self.explained or len(self.rows) < 2 or self.adds_up_without()

    def overrule_names(self) -> None:
        """Keep what is only named a total, if the grand total needs it or no others cover it."""
        counts, labels, dropped = self.counts, self.axis.labels, self.decision.dropped
        named = [i for i in dropped if dropped[i] == BY_NAME and not totals.is_grand(labels[i])]
        if not named or self.adds_up_without(fit=Agreement.NEAR):
            return
        rows = self.rows
        lack = (0 if self.grand is None else np.nansum(self.grand)) - counts.sizes[rows].sum()
        likeliest = sorted(named, key=lambda row: abs(counts.sizes[row] - lack))[:_MOST_TRIED]
        for needed in (named, *([row] for row in likeliest)):
            if adds_up(counts, self.grand, [*rows, *needed]):
                self.decision.dropped = {i: why for i, why in dropped.items() if i not in needed}
                return
        everybody = counts.sum_of(rows)
        for row in named:
            members = countries.list_members(labels[row])
            own = [i for i in rows if totals.find_country(labels[i]) in members] if members else []
            short = (counts.sum_of(own) if own else everybody) < _LEAST_COVER * counts.known[row]
            if short.any() or (counts.known[own] > counts.row(row)).any():
                del dropped[row]
                self.proposals.doubts[row] = "is named like a total, but is not its parts' sum"

    def drop_second_names(self) -> None:
        rows = self.rows if self.is_place else []
        for pair in find_namesakes(self.axis.labels, self.counts, rows):
            self._keep_one(pair)

    def drop_twins(self) -> None:
        """Take two places that are equal in several years for one."""
        if not self.is_place or self.adds_up_without():
            return
        pairs = [s for s in find_twins(self.by_year, self.rows) if s.digits >= PROVEN_TOGETHER]
        # Where many are alike, the numbers are made up.
        for pair in pairs if 3 * len(pairs) <= len(self.rows) else ():
            # Fractions may be averages, which offices copy from one place to another.
            if pair.digits >= PROVEN_ALONE and self.counts.unit >= 1:
                self._keep_one(pair)
            else:
                other = self.axis.labels[pair.parts[0]]
                self.proposals.doubts[pair.total] = f"equals {other!r} in several years"

    def _keep_one(self, pair: Sum) -> None:
        """Drop the second of two rows for one place, or the smaller if they are at times equal."""
        gone, kept, counts = pair.total, pair.parts[0], self.counts
        if self.decision.dropped.keys() & {gone, kept}:
            return
        is_larger = np.nansum(counts.row(gone) - counts.row(kept)) > 0
        if counts.gaps[kept].all() or (is_larger and find_twins(self.by_year, [gone, kept])):
            gone, kept = kept, gone
        again = f"is {self.axis.labels[kept]!r} again, wholly or nearly"
        self.decision.dropped[gone] = f"it {again}"
        self.decision.remarks.append(f"{self.axis.labels[gone]!r} {again}")
        self.decision.overlaps.append(Sum(gone, [kept], pair.digits))

    def drop_groups(self) -> None:
        """Drop all the labels of one kind, if the others then make up the total."""
        labels, rows = self.axis.labels, self.rows
        if self.grand is None and self.opposite:
            alone = [row for row in rows if labels[row] not in self.opposite]
            whole = find_grand_total(self.counts, rows, Agreement.ROUNDED)
            if whole and alone == [whole.total]:
                self.decision.dropped[whole.total], self.explained = "it sums the others", True
        elif self.grand is not None and not self.adds_up_without(fit=Agreement.NEAR):
            for groups, reason, fit in self.proposals.propose_groups(rows, self.opposite):
                if self.adds_up_without(groups, fit):
                    self.decision.dropped |= dict.fromkeys(groups, reason)
                    self.explained = True
                    return

    def drop_levels(self) -> None:
        self.decision.levels = self.proposals.find_coarser_levels(self.rows, self.grand)
        for level in self.decision.levels:
            self.decision.dropped |= dict.fromkeys(level, "a finer level holds the same people")

    def drop_sums(self) -> None:
        counts, decision, rows = self.counts, self.decision, self.rows
        stated = self.proposals.propose_hierarchies(rows)
        found = find_totals(counts, rows, grand=self.grand, stated=stated, thorough=True)
        decision.sums = found.proven
        decision.dropped |= {s.total: "it is the sum of others" for s in found.proven}
        for total, parts, digits in found.suspected:
            others = f"the other {self.axis.dim}s" if len(parts) == len(rows) - 1 else "others"
            times = round(counts.sizes[parts].sum() / (counts.sizes[total] or 1))
            if adds_up(counts, counts.row(total), parts):
                decision.suspects[total] = f"equals the sum of {others}"
            elif times > 1:
                decision.suspects[total] = (
                    f"is 1/{times} of {others}' sum, as if they held more totals"
                )
            elif digits >= PROVEN_ALONE and len(parts) == len(rows) - 1:
                decision.dropped[total], decision.grand = "it is nearly the sum of others", total
                self.grand = counts.row(total)
            else:
                decision.suspects[total] = f"looks like the sum of {others}"

    def drop_groups_of_countries(self) -> None:
        """Drop all that is no country, if the countries make up a world that is not so named."""
        counts, rows = self.counts, self.rows
        world = int(counts.sizes.argmax())
        others = [row for row in rows if row != world]
        if self.grand is not None or adds_up(counts, counts.row(world), others, Agreement.NEAR):
            return
        for groups in self.proposals.non_countries([world, *others], share=0.5):
            whole = counts.test_sum(world, sorted({*others} - {*groups}), Agreement.NEAR)
            if world in groups and whole and whole.digits >= PROVEN_ALONE:
                self.decision.dropped |= dict.fromkeys(groups, NO_COUNTRY)
                self.decision.grand, self.grand = world, counts.row(world)
                return

    def drop_incomplete_parents(self) -> dict[int, str]:
        """Drop the parents whose parts have gaps or zeros, and return those that are not proven."""
        counts, decision, labels, rows = self.counts, self.decision, self.axis.labels, self.rows
        largest = int(counts.sizes.argmax())
        inner = [s for s in decision.sums if s.total != largest]
        free, unproven = {*rows} - {part for s in inner for part in s.parts}, {}
        grand = counts.row(largest) if self.grand is None else self.grand
        checked = counts.agreeing_cells(grand, rows, Agreement.ROUNDED)
        for found in sorted(find_incomplete_sums(counts, rows, free), key=lambda s: -s.digits):
            total, parts, digits = found
            if total in decision.dropped or not free >= {*parts}:
                continue
            is_doubled = (counts.known[total] > 0) & counts.known[parts].any(axis=0)
            # Where the grand total counts both the row and the others, they are different people.
            if checked is not None and is_doubled[checked].any():
                continue
            if digits >= PROVEN_ALONE or (digits >= SUSPECT and self.adds_up_without(parts)):
                decision.dropped[total] = "it is the sum of others, where they are all given"
                decision.sums.append(found)
                free -= {total, *parts}
            elif digits >= SUSPECT or (digits == 0 and self._may_be_parent(total, parts)):
                unproven[total] = f"may hold {listing(labels[i] for i in parts)}, which have gaps"
        return unproven

    def _may_be_parent(self, total: int, parts: RowNumbers) -> bool:
        """Look for signs of a sum that no cell can test: the parts' names, or their shares."""
        counts, labels = self.counts, self.axis.labels
        if totals.find_country(labels[total]) and totals.find_country(labels[parts[0]]):
            return False
        wholes = ~counts.gaps[parts] @ counts.known[total]
        shares = counts.known[parts] @ ~counts.gaps[total] / np.where(wholes, wholes, np.nan)
        is_named = sum(labels[total] in labels[part] for part in parts) > 1
        return is_named or abs(shares.sum() - 1) < _MOST_DRIFT

    def suspect_hidden_parents(self) -> dict[int, str]:
        """Name the rows that may hold others with gaps, in a table that shows signs of totals."""
        counts, decision, rows = self.counts, self.decision, self.rows
        excess = counts.known[rows].sum(axis=0) - (np.nan if self.grand is None else self.grand)
        has_signs = decision.sums or decision.suspects or (excess > 0).any()
        is_cleared = (excess == 0)[counts.known[rows].any(axis=0)].any()
        if (
            not (has_signs and counts.gaps.any())
            or is_cleared
            or self.adds_up_without(fit=Agreement.NEAR)
        ):
            return {}
        kept, largest = {*rows}, counts.sizes.argmax()
        finest = (s for s in decision.sums if s.total != largest and kept >= {*s.parts})
        loose = sorted(kept - {part for s in finest for part in s.parts})
        strays = [row for row in loose if not totals.find_country(self.axis.labels[row])]
        found = {}
        for row in sorted(strays, key=lambda row: -counts.sizes[row])[:_MOST_TRIED]:
            within = np.array(strays)[~(counts.known[strays] > counts.row(row)).any(axis=1)]
            parts = within[within != row]
            # With so few cells in which all is given, the searches may have missed the sum.
            hidden = counts.gaps[parts].any(axis=0)[counts.known[row] > 0]
            if len(parts) > 1 and 2 * hidden.sum() > len(hidden):
                found[row] = "may hold others, whose gaps hide the sum"
        return found

    def drop_of_which_rows(self) -> None:
        """Drop the rows "of which ...", unless the row that holds them is dropped instead."""
        if self.adds_up_without():
            return
        whole, rows = 0, {*self.rows}
        for row, label in enumerate(self.axis.labels):
            if not re.match(rf"\W*{words.OF_WHICH}\b", fold_text(label)):
                whole = row
            elif row and whole in rows:
                self.decision.dropped[row] = f"it is part of {self.axis.labels[whole]!r}"

    def search_inside_total(self) -> None:
        """Look inside a total that adds up, for a spreadsheet's sum of a column takes in all."""
        decision, rows = self.decision, self.rows
        if len(decision.dropped) == 1 and not decision.sums and self.adds_up_without():
            for total, parts, _ in find_totals(self.counts, rows).proven:
                if len(parts) == len(rows) - 1 > 2:
                    decision.dropped[total] = "it is the sum of others"
                else:
                    decision.suspects[total] = "is in the total, yet equals the sum of others"

    def check_against_largest_total(self) -> None:
        """Check the rest against the largest total, and name what may explain an excess."""
        counts, decision, labels = self.counts, self.decision, self.axis.labels
        if decision.grand is None and (
            disputed := find_disputed_total(counts, self.rows, decision.sums)
        ):
            decision.dropped[disputed.total] = "it is the sum of the others in many cells"
            decision.grand, self.grand = disputed.total, counts.row(disputed.total)
        largest = decision.grand
        if largest is None and decision.dropped:
            largest = max(decision.dropped, key=counts.sizes.__getitem__)
            self.grand = counts.row(largest)
        repeats = find_repeated_rows(counts, self.rows)
        if not self.adds_up_without() and self.adds_up_without(repeats):
            decision.dropped |= {row: f"it is {labels[repeats[row]]!r} again" for row in repeats}
        if not (rows := self.rows) or self.adds_up_without():
            decision.grand, decision.suspects = largest, {}
            return
        suspects = self.proposals.doubts | find_suspect_rows(
            self.proposals, rows, is_place=self.is_place
        )
        suspects |= decision.suspects
        if largest is not None and not suspects:
            excess = counts.sizes[rows].sum() - counts.sizes[largest]
            extra = min(rows, key=lambda row: abs(counts.sizes[row] - excess))
            if self.adds_up_without([extra]):
                suspects[extra] = f"{OUTSIDE} {labels[largest]!r} or in it twice"
                decision.grand = largest
        # As many people again outside every total that was found may be another level of it.
        outside = {*rows} - {part for s in decision.sums for part in s.parts}
        if any(s.total == largest for s in decision.sums) and largest == counts.sizes.argmax():
            is_matched = counts.sizes[[*outside]].sum() > 0.9 * counts.sizes.max()
            decision.grand = largest if is_matched else decision.grand
        decision.suspects = {
            row: why for row, why in suspects.items() if row not in decision.dropped
        }


def find_leaves(sums: list[Sum], leaves: set[int]) -> dict[int, set[int]]:
    """Follow each total down to the labels that are kept, inner totals first."""
    members = {leaf: {leaf} for leaf in leaves}
    waiting = {s.total: s.parts for s in sums if s.total not in leaves}
    while ready := [total for total, parts in waiting.items() if members.keys() >= {*parts}]:
        for total in ready:
            members[total] = set().union(*(members[part] for part in waiting.pop(total)))
    return {total: found for total, found in members.items() if total not in leaves}
