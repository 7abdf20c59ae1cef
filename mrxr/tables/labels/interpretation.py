"""Turning an axis's texts into labels, and setting aside those that name a total."""

import re
from collections.abc import Collection, Hashable, Mapping

from mrxr.errors import InputError, listing
from mrxr.schema.facts import AgeGroup
from mrxr.schema.labels import GEOGRAPHIC
from mrxr.schema.limits import describe_oversized
from mrxr.tables.labels.axes import Axis, Body
from mrxr.tables.source import Choice
from mrxr.tables.vocabulary import ages, headings, labels, totals

BY_NAME, AS_TOLD = "its name says so", "the option totals names it"
AS_DECLARED = "the file declares it a total"

#: Totals and second spellings may yet go, so this first limit only bounds the work.
_MOST_RAW_LABELS = 20_000


def interpret_labels(
    body: Body, known_totals: Mapping[str, Collection[Hashable]], *, exported: bool
) -> None:
    """Give every axis its labels; `known_totals` are those of a table read before."""
    for dim in [axis.dim for axis in body.axes if axis.dim in labels.ORDERED]:
        _drop_summaries(body, body.axis(dim))
    for axis in list(body.axes):
        if len(axis.labels) > _MOST_RAW_LABELS:
            for problem in describe_oversized({axis.dim: len(axis.labels)}):
                raise body.source.error(problem)
        if axis.dim in labels.ORDERED:
            body.replace_axis(_read_ordered_axis(body, axis))
        elif "" in axis.labels:
            raise _unreadable_label_error(body, axis, [""])
        else:
            _name_totals(body, axis, known_totals, exported)
    present = {label for axis in body.axes for label in axis.labels}
    for label in (str(label) for label in body.source.options.totals or ()):
        if label not in present:
            body.source.reject(
                "totals", label, f"no label {label!r}, which the option totals names"
            )


def _drop_summaries(body: Body, axis: Axis) -> None:
    """Remove such rows as "Median age", which repeat or describe others."""
    found = [
        t for t in axis.labels if totals.is_summary(t) and labels.parse_label(axis.dim, t) is None
    ]
    why = f"which is no {axis.dim}"
    if axis.dim in labels.TIMES and (
        after := [t for t in axis.labels if re.fullmatch(r"\d{4}\+", t)]
    ):
        # Where a territory changed, 1959- is the count before and 1959+ that after.
        found, why = [f"{text[:4]}-" for text in after], "from before a change of territory"
        axis = axis.relabelled([t[:4] if t in after else t for t in axis.labels])
        body.replace_axis(axis)
    if found and len(found) < len(axis.labels):
        body.source.note(f"passed over {listing(found)}, {why}")
        body.keep(~axis.marks(found), across=axis.across)


def _name_totals(
    body: Body, axis: Axis, known: Mapping[str, Collection[Hashable]], exported: bool
) -> None:
    stated, is_place = body.source.options.totals, axis.dim in GEOGRAPHIC
    axis.totals |= dict.fromkeys(_declared_totals(body, axis), AS_DECLARED)
    if stated is not None:
        axis.totals = dict.fromkeys({*axis.labels} & {*map(str, stated)}, AS_TOLD)
    elif is_place:
        named = totals.find_total_places(axis.labels) | (
            set() if exported else totals.find_worded_totals(axis.labels)
        )
        axis.totals |= dict.fromkeys(named, BY_NAME)
    earlier = known.get(axis.dim) or known.get(headings.shared_dimension(axis.dim), ())
    earlier = earlier if stated is None else ()
    axis.totals |= {
        label: "it was found to be a total" for label in axis.labels if label in earlier
    }
    axis.totals |= {label: BY_NAME for label in axis.labels if label == totals.UNLABELLED}
    if axis.totals.keys() >= {*axis.labels} and stated is None:
        axis.totals = {}


def _declared_totals(body: Body, axis: Axis) -> set[str]:
    """Return the label, if any, that the format calls the total, as PC-Axis's ELIMINATION does."""
    heading = "" if axis.column is None else body.layout.names[axis.column]
    return {label for label in axis.labels if label == body.grid.totals.get(heading)}


def _read_ordered_axis(body: Body, axis: Axis) -> Axis:
    """Read sexes, ages or times. A total or an unknown keeps its text, and sorts last."""
    dim, texts = axis.dim, axis.labels
    found = labels.parse_all(dim, texts)
    if dim == "sex" and not {"female", "male"} <= {*found}:
        whole = {totals.UNLABELLED} if set(found) - {"both", None} else set()
    else:
        words = (t for t in texts if totals.is_total_of(dim, t))
        whole = {*words, *(t for t, label in zip(texts, found, strict=True) if label == "both")}
    whole |= {t for t in _declared_totals(body, axis) if labels.parse_label(dim, t) is None}
    found = [
        "both" if dim == "sex" and t == totals.UNLABELLED else f
        for t, f in zip(texts, found, strict=True)
    ]
    unknown = {text for text in texts if totals.is_unknown(text)}
    if dim == "age":
        groups = _settle_age_groups(body, texts, found)
        unknown |= {
            t for t, g in zip(texts, groups, strict=True) if g and g.first > ages.OLDEST_AGE
        }
        found = [*groups]
    found = [t if t in whole | unknown else label for t, label in zip(texts, found, strict=True)]
    if unread := [text for text, label in zip(texts, found, strict=True) if label is None]:
        raise _unreadable_label_error(body, axis, unread)
    aside = [text for text in texts if text in whole | unknown]
    proper = sorted({*found} - {*aside}, key=_label_order)
    axis = axis.relabelled(found, [*proper, *aside])
    axis.totals, axis.unknown = dict.fromkeys(whole & {*texts}, BY_NAME), unknown
    axis.texts, axis.written = dict(zip(found, texts, strict=True)), texts
    return axis


def _label_order(label: Hashable) -> tuple[Hashable, ...]:
    return ages.sort_key(label) if isinstance(label, AgeGroup) else (label,)


def _settle_age_groups(
    body: Body, texts: list[str], parsed: list[Hashable]
) -> list[AgeGroup | None]:
    """Settle the labels that depend on their neighbours."""
    groups = [label if isinstance(label, AgeGroup) else None for label in parsed]
    youngest = min((g.first for g in groups if g and g != ages.OPEN), default=0)
    if any(g and g.first > youngest for g in groups):  # "12-" is 12 and under, unless it comes last
        groups = [
            AgeGroup(g.first) if g and g.first == youngest and t.endswith("-") else g
            for t, g in zip(texts, groups, strict=True)
        ]
    # "5" beside "5-9" or "5+" is that group written short, unless "6" shows it to be one year.
    bounded, bare = (
        {g.first: g for g in groups if g and (g.last is None) == b} for b in (False, True)
    )
    groups = [
        bounded.get(g.first, g) if g and g.last is None and not _is_single(g, bounded, bare) else g
        for g in groups
    ]
    if dates := [
        (t, g) for t, g in zip(texts, groups, strict=True) if g and ages.date_parts(t.casefold())
    ]:
        meant = listing("{}-{}".format(*group) for _, group in dates)
        body.source.note(
            f"read {listing(t for t, _ in dates)}, which a spreadsheet made dates, as {meant}"
        )
    return groups


def _is_single(group: AgeGroup, bounded: Collection[int], bare: Collection[int]) -> bool:
    return group.first + 1 in (*bounded, *bare)


def _unreadable_label_error(body: Body, axis: Axis, unread: list[str]) -> InputError:
    dim, text = axis.dim, unread[0]
    proposals: list[Choice] = [{"drop": {dim: unread}}]
    if not text:
        problem = f"the {dim} is blank"
    elif dim == "age" and ages.date_parts(text.casefold()):
        problem = f"the age {text!r} looks like a date made by a spreadsheet; format ages as text"
    else:
        problem = (
            f"cannot read the {dim} {text[:40]!r}, and the option labels can say what it means"
        )
        meanings = labels.list_meanings(dim, unread, axis.labels)
        proposals[:0] = [{"labels": {dim: meant}} for meant in meanings]
    return body.source.error(problem, body.line_of(axis, text), proposals)
