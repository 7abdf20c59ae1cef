"""Applying the options that rename, select and drop labels."""

import numpy as np
import pandas as pd

from mrxr.errors import listing
from mrxr.schema.labels import GEOGRAPHIC
from mrxr.schema.variables import PAIR
from mrxr.tables.labels.axes import Axis, Body, add_repeated_dimensions
from mrxr.tables.options import as_texts
from mrxr.tables.vocabulary import ages, headings, labels, totals


def apply_choices(body: Body) -> None:
    """Rename, then drop and select, and then see which other columns are dimensions."""
    options = body.source.options
    later = [name for name in options.labels if not _rename(body, name)]
    for option, choices in {"drop": options.drop, "select": options.select}.items():
        for name, choice in choices.items():
            _filter(body, option, name, choice)
    add_repeated_dimensions(body)
    for name, choice in options.select.items():
        columns = [c for c in body.layout.columns_named(name) if c in body.layout.spare]
        is_new = columns and not _axes_named(body, name) and pd.api.types.is_list_like(choice)
        if is_new and (len(as_texts(choice)) == 1 or body.has_clashes()):
            body.axes.append(body.read_column(str(name), columns[0]))
    for name in (name for name in later if not _rename(body, name)):
        _reject_name(body, "labels", name)


def selections_by_dimension(body: Body) -> dict[str, object]:
    """Return the choice that the option `select` makes of each dimension."""
    select = body.source.options.select
    return {axis.dim: select[name] for name in select for axis in _axes_named(body, name)}


def names_places(body: Body, name: object) -> bool:
    """Tell whether an option's entry is for a dimension of places."""
    return any(axis.dim in GEOGRAPHIC for axis in _axes_named(body, name))


def are_first_ages(dim: str, choice: object) -> bool:
    """Tell a choice of ages such as 0 or 85, which waits until the age groups are settled."""
    return dim == "age" and all(
        text.isdecimal() and int(text) <= ages.OLDEST_AGE for text in as_texts(choice)
    )


def _axes_named(body: Body, name: object) -> list[Axis]:
    """Find the axes that an option means, by their dimension or their column's heading."""
    columns, found = body.layout.columns_named(name), {axis.dim: axis for axis in body.axes}
    by_dim = [axis for axis in body.axes if axis.dim == name]
    if direct := by_dim or [axis for axis in body.axes if axis.column in columns]:
        return direct
    dim = "" if columns else headings.dimension_named(str(name))
    is_pair = dim == "region" and dim not in found
    meant = labels.TIMES if dim in labels.TIMES else PAIR if is_pair else [dim]
    return [found[dim] for dim in meant if dim in found]


def _matches(axis: Axis, texts: list[str]) -> dict[str, set[str]]:
    """Find the labels that each text means. A sex or an age may have several spellings."""
    exact = {t for t in axis.labels if axis.dim not in ("sex", "age") or totals.is_total(t)}
    return {text: {text} if text in exact else _find_spellings(axis, text) for text in texts}


def _find_spellings(axis: Axis, text: str) -> set[str]:
    if axis.dim not in labels.ORDERED:
        return {label for label in axis.labels if headings.is_same(text, label)}
    meant, parsed = labels.parse_label(axis.dim, text), labels.parse_all(axis.dim, axis.labels)
    return {
        label
        for label, own in zip(axis.labels, parsed, strict=True)
        if headings.is_same(text, label)
        or (meant is not None and meant == own and labels.agree(axis.dim, text, label))
        or (totals.is_total(text) and totals.is_total(label))
    }


def _rename(body: Body, name: str) -> bool:
    """Apply one entry of the option `labels`, if the table has its dimension."""
    axes, mapping = _axes_named(body, name), body.source.options.labels[name]
    olds = as_texts(mapping)
    if axes:
        _require_labels(body, "labels", name, axes, olds)
    for axis in axes:
        # A text that a label has exactly must not also catch "01" for "1".
        own, found = {*axis.labels}, _matches(axis, olds)
        pairs = zip(olds, as_texts(mapping.values()), strict=True)
        new = {label: text for old, text in pairs for label in own & {old} or found[old]}
        body.replace_axis(axis.relabelled([new.get(label, label) for label in axis.labels]))
    return bool(axes)


def _filter(body: Body, option: str, name: str, choice: object) -> None:
    """Apply one entry of `drop` or `select`, to a dimension or to any other column."""
    axes, texts = _axes_named(body, name), as_texts(choice)
    columns = [c for c in body.layout.columns_named(name) if c not in body.layout.values]
    if not axes and not columns:
        return _reject_name(body, option, name)
    if axes and option == "select" and are_first_ages(axes[0].dim, choice):
        return None
    others = [] if axes else [body.read_column(name, columns[0], quiet=True)]
    _require_labels(body, option, name, axes or others, texts)
    for dim in [axis.dim for axis in axes or others]:
        axis = others[0] if others else body.axis(dim)
        chosen = axis.marks(set().union(*_matches(axis, texts).values()))
        body.keep(chosen if option == "select" else np.logical_not(chosen), across=axis.across)
    return None


def _require_labels(body: Body, option: str, name: str, axes: list[Axis], texts: list[str]) -> None:
    found = [_matches(axis, texts) for axis in axes]
    for text in (text for text in texts if not any(each[text] for each in found)):
        axis = axes[0]
        is_year = axis.dim in labels.TIMES and text.isdecimal()
        known = labels.parse_all(axis.dim, axis.labels) if is_year else axis.labels
        problem = f"no {axis.dim} {text!r} among {listing(known)}"
        if option == "select":  # which, unlike the others, would leave a table with nothing
            raise body.source.error(problem)
        body.source.reject(option, (name, text), f"{problem}, though the option {option} names it")


def _reject_name(body: Body, option: str, name: str) -> None:
    verb = {"labels": "rename labels of", "drop": "drop by", "select": "select by"}[option]
    problem = f"cannot {verb} {name!r}; the table has {listing(axis.dim for axis in body.axes)}"
    given = getattr(body.source.options, option)[name]
    for text in as_texts(given) if option != "select" else [""]:
        body.source.reject(option, (name, text), problem)
