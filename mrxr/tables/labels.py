"""Turning the cells of a column, or the headings of a wide table, into labels."""

import re
import unicodedata
from collections import Counter
from collections.abc import Hashable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mrxr.errors import listing
from mrxr.schema.labels import GEOGRAPHIC
from mrxr.schema.variables import DIMENSIONS
from mrxr.tables import ages, totals
from mrxr.tables.source import Source

TIMES = ("period", "year")
ORDERED = ("sex", "age", *TIMES)

_SEXES = {
    "female": "f|females?|wom[ae]n|girls?|w|femmes?|mujeres|weiblich|frauen",
    "male": "m|males?|m[ae]n|boys?|hommes?|hombres|männlich|männer",
    "both": "b|t|both( sexes)?( combined)?|total|all( sexes| persons)?|persons",
}
_DASHES = str.maketrans("–—−‐‑", "-----")


def parse(dim: str, text: str) -> Hashable | None:
    """Read one label of a dimension; None if it is not one."""
    if dim not in ORDERED:
        return text or None
    plain = unicodedata.normalize("NFKC", text).casefold().translate(_DASHES).strip(" .*")
    if dim == "age":
        return ages.parse(plain)
    if dim == "sex":
        return next((sex for sex, words in _SEXES.items() if re.fullmatch(words, plain)), None)
    forms = r"(\d{4})(?:\.0|\s*(?:-+|/|_|to)\s*(?:\d\d){1,2}|-\d\d-\d\d)?|\d\d?[/.]\d\d?[/.](\d{4})"
    found = re.fullmatch(forms + r"|(\d{1,3})", plain)
    return int(found[found.lastindex or 0]) if found else None


def is_span(text: str) -> bool:
    """Tell a period such as 2005-10 from a date."""
    return bool(re.search(r"\d{4}\s*(\W+|_|to)\s*\d{2,4}$", text))


def years_spanned(text: str) -> int | None:
    """Return the length of a period such as 2005-10."""
    found = re.fullmatch(r"(\d{4})\s*(?:\W+|_|to)\s*(\d\d){1,2}", text)
    return (int(found[2]) - int(found[1])) % 100 if found else None


def interpret(
    dim: str, texts: list[str], lines: list[int], source: Source
) -> list[Hashable | None]:
    """Return the label for each distinct text, which is None for a total."""
    labels = [None if totals.is_word(dim, text) else parse(dim, text) for text in texts]
    for text, label, line in zip(texts, labels, lines, strict=True):
        if label is None and not totals.is_word(dim, text):
            raise source.error(_complaint(dim, text), line)
    if dim == "age":
        labels = _age_groups(texts, labels, source)
    elif dim == "sex" and {"female", "male"} <= set(labels):
        labels = [None if label == "both" else label for label in labels]
    elif dim in GEOGRAPHIC:
        stated = source.options.totals
        whole = totals.places(texts) if stated is None else set(map(str, stated))
        labels = [None if label in whole else label for label in labels]
    dropped = [text for text, label in zip(texts, labels, strict=True) if label is None]
    if lost := [text for text in dropped if dim == "age" and totals.is_unknown(text)]:
        source.note(
            f"left out all of age {listing(lost)}; to count them, share them among the ages"
        )
    if dropped := [text for text in dropped if text not in lost]:
        undo = f"; to keep all, {source.advice('totals', [])}" if dim in GEOGRAPHIC else ""
        source.note(f"dropped {dim} {listing(dropped)}, so that nobody is counted twice{undo}")
    return labels


def folded(text: str) -> str:
    """Reduce a label to what a second spelling of it would share."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", text).casefold()) or text


def alike(labels: list[str]) -> list[str]:
    """List the labels that differ from another only in case or punctuation."""
    counts = Counter(map(folded, labels))
    return [label for label in labels if counts[folded(label)] > 1]


def coordinate(dim: str, labels: list[Any]) -> NDArray[Any]:
    """Hold labels in the type that their dimension has."""
    if dim not in DIMENSIONS:
        return typed(labels)
    return np.array(labels, dtype=np.int64 if dim in ("age", *TIMES) else object)


def typed(texts: list[Any]) -> NDArray[Any]:
    """Make numbers of texts that are all plainly numbers, so that "004" stays as it is."""
    if all(re.fullmatch(r"0|-?[1-9][0-9]{0,17}", text) for text in texts):
        return np.array(texts, dtype=np.int64)
    if all(re.fullmatch(r"-?(0|[1-9][0-9]*)(\.[0-9]+)?(e[+-][0-9]+)?", text) for text in texts):
        numbers = np.array(texts, dtype=np.float64)
        if len(set(numbers)) == len(set(texts)):
            return numbers
    return np.array(texts, dtype=object)


def _complaint(dim: str, text: str) -> str:
    if not text:
        return f"the {dim} is blank"
    if dim == "age" and ages.date_parts(text.casefold()):
        return f"the age {text!r} looks like a date made by a spreadsheet; format ages as text"
    examples = {"age": "0, 5-9 or 85+", "sex": "female, male or both"}
    return f"cannot read the {dim} {text[:40]!r}; write {examples.get(dim, '2005 or 2005-2010')}"


def _age_groups(texts: list[str], groups: list[Any], source: Source) -> list[Any]:
    if ages.OPEN in groups:
        oldest = ages.open_group(filter(None, groups))
        groups = [oldest if group == ages.OPEN else group for group in groups]
    whole = ages.subtotals(set(filter(None, groups)))
    groups = [None if group in whole else group for group in groups]
    if pair := ages.misfit(set(filter(None, groups))):
        one, other = (texts[groups.index(group)] for group in pair)
        raise source.error(f"the age groups {one!r} and {other!r} overlap or leave a gap")
    if dates := [t for t in texts if ages.date_parts(t.casefold()) and parse("age", t)]:
        meant = ["{}-{}".format(*groups[texts.index(t)] or "??") for t in dates]
        source.note(f"read {listing(dates)}, which a spreadsheet made dates, as {listing(meant)}")
    return groups
