"""Keeping the totals that were dropped as coordinates, by which to aggregate."""

from collections import Counter

from mrxr.schema.totals.evidence import RowNumbers, Sum
from mrxr.tables.labels.axes import Axis

Areas = dict[str, dict[str, str]]  # coordinate -> label -> the wider area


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


def find_leaves(sums: list[Sum], leaves: set[int]) -> dict[int, set[int]]:
    """Follow each total down to the labels that are kept, inner totals first."""
    members = {leaf: {leaf} for leaf in leaves}
    waiting = {s.total: s.parts for s in sums if s.total not in leaves}
    while ready := [total for total, parts in waiting.items() if members.keys() >= {*parts}]:
        for total in ready:
            members[total] = set().union(*(members[part] for part in waiting.pop(total)))
    return {total: found for total, found in members.items() if total not in leaves}
