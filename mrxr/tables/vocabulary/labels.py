"""Turning the cells of a column, or the headings of a wide table, into labels."""

import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Hashable, Sequence
from datetime import date
from functools import lru_cache
from itertools import permutations

import numpy as np

from mrxr.numerics.arrays import Array
from mrxr.schema.facts import AgeGroup
from mrxr.schema.variables import DIMENSIONS
from mrxr.schema.vocabulary import fold_text
from mrxr.tables.vocabulary import ages, totals, words

TIMES = ("period", "year")
ORDERED = ("sex", "age", *TIMES)

_MONTH = r"[^\W\d]{3,10}\.?"
_SPAN = r"\s*(?:-+|/|_|to)\s*(?:\d\d){1,2}"
_REMARK = r"\s*[年년]| ?\(?[pre]\)?| ?\(\d\)| \[?(?:yr)?\1\]?"  # 2020p, 2020 (1), 2020 [YR2020]
_DAY = rf"\d\d?[/.]\d\d?[/.]|\d\d?(?:\.|er|st)? (?:de )?{_MONTH} (?:de )?|{_MONTH} \d\d?,? "
_AFTER = rf"\.0|{_SPAN}|[-/.]\d\d?[-/.]\d\d?(?:[ t]00:00:00)?|{_REMARK}"
_TIME = re.compile(rf"(\d{{4}})(?:{_AFTER})?|(?:{_DAY})(\d{{4}})|(\d{{1,3}})")

#: How the names of the months begin, in the main European languages.
_MONTHS = (
    *("jan|ene|gen", "fe[bv]", "ma+r|mrz", "a[pbv]r", "ma[iyjg]|mei", "jun|juin|giu"),
    *("jul|juil|lug", "aug|aou|ago", "se[pt]", "o[ckut]t", "nov", "de[cz]|dic|des"),
)


@lru_cache(maxsize=2**18)  # each heading of a wide table is tried as a sex, an age and a year
def _parse_ordered(dim: str, text: str) -> Hashable | None:
    plain = " ".join(fold_text(text).split()).strip(" .*:")
    if dim == "age":
        return ages.parse_age_group(plain)
    if dim == "sex":
        plain = plain.removesuffix("+")  # Canada's "Men+" and "Women+"
        found_sex = (sex for sex, said in words.SEX_WORDS.items() if re.fullmatch(said, plain))
        return next(found_sex, "both" if totals.is_total_of(dim, text) else None)
    found = _TIME.fullmatch(plain)
    return int(found[found.lastindex or 0]) if found else None


def parse_label(dim: str, text: str) -> Hashable | None:
    """Read one label of a dimension; None if it is not one."""
    return _parse_ordered(dim, text) if dim in ORDERED else text or None


def parse_all(dim: str, texts: list[str]) -> list[Hashable]:
    """Read the labels of a dimension, if need be without words that they all begin with."""
    found = [parse_label(dim, text) for text in texts]
    unread = [text for text in texts if parse_label(dim, text) is None and re.search(r"\d", text)]
    stems = {re.split(r"[\d<>≤≥]", text)[0] for text in unread}
    if len(stems) != 1 or (len(unread) < 2 and dim not in TIMES):
        return found
    # Words such as "over" or "under" change what a number means.
    if re.search(rf"\b({words.UNDER}|over|above|than)\W*$", fold_text(stem := stems.pop())):
        return found
    bare = {text: parse_label(dim, text.removeprefix(stem)) for text in unread}
    if dim == "age" and all(getattr(group, "last", None) is None for group in bare.values()):
        return found  # "Group 2" is not age 2
    return [bare.get(text, label) for text, label in zip(texts, found, strict=True)]


def recognise(texts: Collection[str]) -> str | None:
    """Tell whether labels are plainly sexes, ages or years."""
    parts = [text for text in texts if text and not totals.is_total_of("age", text)]
    for dim in ("sex", "age", "year"):
        read = [label for text in parts if (label := parse_label(dim, text)) is not None]
        if dim == "year":
            read = [year for year in read if isinstance(year, int) and 1500 < year < 2500]
        if len(read) > 0.7 * len(parts):
            return dim
    return None


def parse_date(text: str) -> date | None:
    """Read the day of a label such as 2020-12-31, 31.12.2020 or 30 June 2020, if it is plain."""
    plain = fold_text(text)
    year = _parse_ordered("year", text)
    if not isinstance(year, int) or is_span(text):
        return None
    numbers = [int(n) for n in re.findall(r"\d+", plain.replace(str(year), "", 1))][:2]
    named = [month for month, said in enumerate(_MONTHS, 1) if re.search(rf"\b({said})", plain)]
    if named and len(numbers) == 1:
        month, day = named[0], numbers[0]
    elif len(numbers) < 2:
        return None
    elif plain.startswith(str(year)) or numbers[1] > 12:
        month, day = numbers
    elif "/" in plain and numbers[0] <= 12 and numbers[0] != numbers[1]:
        return None  # 7/1/2020 is in July in America, and in January elsewhere
    else:
        day, month = numbers
    try:
        return date(year, month, day)
    except ValueError:
        return None


def list_meanings(dim: str, unread: list[str], texts: list[str]) -> list[dict[str, str]]:
    """List what some labels may mean: the one thing that they show, or else all that they can."""
    if dim == "sex":
        shown = [_sex_within(text) for text in unread]
        taken = {*shown, *parse_all(dim, texts)}
        free = [sex for sex in ("male", "female", "both", "unknown") if sex not in taken]
        orders = map(iter, permutations(free[: max(shown.count(""), 2)], shown.count("")))
        return [{text: _sex_within(text) or next(order) for text in unread} for order in orders]
    if dim == "age":
        shown = [_age_within(text, texts) for text in unread]
    else:
        shown = ["-".join(re.findall(r"(?<!\d)\d{4}(?!\d)", text)[:2]) for text in unread]
    if all(shown) and len({*shown} - {*texts}) == len(shown):
        return [dict(zip(unread, shown, strict=True))]
    return [{unread[0]: word} for word in ("total", "unknown") if dim == "age" and len(unread) == 1]


def _age_within(text: str, texts: list[str]) -> str:
    """Return the age group that a label's numbers and its neighbours show, or ""."""
    numbers, at = re.findall(r"\d+", text), texts.index(text)
    following = next(filter(None, parse_all("age", texts[at + 1 : at + 2])), None)
    is_first = not any(parse_all("age", texts[:at]))
    if is_first and isinstance(following, AgeGroup) and following.first:
        if following.first == 1:
            return "0"
        if numbers:
            return f"0-{following.first - 1}"
    others = re.findall(r"\d+", " ".join(other for other in texts if other != text))
    if len(numbers) == 1 and at and others and int(numbers[0]) == max(map(int, others)) + 1:
        return f"{numbers[0]}+"
    return "-".join(numbers) if len(numbers) == 2 else ""


def _sex_within(text: str) -> str:
    """Return the sex that the words of a label name, as in "Male (Person)", or ""."""
    said = {parse_label("sex", word) for word in re.findall(r"[^\W\d_]{3,}", text)}
    sexes = [sex for sex in ("female", "male") if sex in said]
    return "both" if len(sexes) == 2 else "".join(sexes)


def agree(dim: str, wanted: str, label: str) -> bool:
    """Tell whether a label has all that a text says of its time besides the year."""
    if dim not in TIMES or wanted.isdecimal():
        return True
    if is_span(wanted):
        return label.isdecimal() or years_spanned(wanted) == years_spanned(label)
    return parse_date(wanted) is not None and parse_date(wanted) == parse_date(label)


def is_span(text: str) -> bool:
    """Tell a period such as 2005-10 from a date."""
    return years_spanned(text) not in (None, 0)


def years_spanned(text: str) -> int | None:
    """Return the length of a period such as 2005-10."""
    found = re.fullmatch(r"\D*(\d{4})\s*(?:[^\w.]+|_|to)\s*(\d\d){1,2}", text)
    return (int(found[2]) - int(found[1])) % 100 if found else None


def fold_spelling(text: str) -> str:
    """Reduce a label to what a second spelling of it would share."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", text).casefold()) or text


def near_duplicates(labels: list[str]) -> list[str]:
    """List the labels that differ from another only in case or punctuation."""
    counts = Counter(map(fold_spelling, labels))
    return [label for label in labels if counts[fold_spelling(label)] > 1]


def make_coordinate(dim: str, labels: Sequence[Hashable]) -> Array:
    """Hold labels in the type that their dimension has."""
    if dim not in DIMENSIONS:
        return with_number_types(list(map(str, labels)))
    if dim == "age":
        labels = [group.first if isinstance(group, AgeGroup) else group for group in labels]
    return np.array(labels, dtype=np.int64 if dim in ("age", *TIMES) else object)


def with_number_types(texts: list[str]) -> Array:
    """Make numbers of texts that are all plainly numbers, so that "004" stays as it is."""
    if all(re.fullmatch(r"0|-?[1-9][0-9]{0,17}", text) for text in texts):
        return np.array(texts, dtype=np.int64)
    if all(re.fullmatch(r"-?(0|[1-9][0-9]*)(\.[0-9]+)?(e[+-][0-9]+)?", text) for text in texts):
        numbers = np.array(texts, dtype=np.float64)
        if len(set(numbers)) == len(set(texts)):
            return numbers
    return np.array(texts, dtype=object)
