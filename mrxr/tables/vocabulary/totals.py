"""Recognising totals by their names."""

import re
from collections.abc import Sequence

from mrxr.schema.vocabulary import fold_text, normalise, says_unknown
from mrxr.tables.vocabulary import countries, words
from mrxr.tables.vocabulary.headings import dimension_named

#: Stands for a total that has no label of its own, such as a last row with blank labels.
UNLABELLED = "the table's total"

_ALL = rf"{words.ALL}(ages|regions|countries|areas|lasedades|leeftijden|altersgruppen|asidades)"
_TOTAL = re.compile(rf"{words.TOTAL}(general|nacional|(in|out)(flows?)?|allages)?|sum|{_ALL}")
_PLAIN = re.compile(r"(grand|sub)?totals?|total(in|out)(flows?)?|sum|all(ages|regions|countries)")
_UNIONS = re.compile(r"World|WORLD|WLD|All|(EU|EA|EEA)\d\d(_\d{4})?|EFTA")
_SUBREGION = re.compile(r"(north|south|east|west|middle|central|subsaharan)\w*(africa|asia|europe)")

# Each union goes only beside countries that have always belonged to it.
_MEMBERS = {
    r"european union|euro ?(area|zone)|european economic area|eu|ea|eea|oecd": "BEL DEU FRA ITA",
    r"european free trade|efta": "CHE NOR",
}


def is_total(text: str) -> bool:
    """Tell whether a cell says "total", and no more."""
    return text == UNLABELLED or bool(_TOTAL.fullmatch(normalise(text)))


def is_grand(text: str) -> bool:
    """Tell whether a label stands for everything in its dimension."""
    name = normalise(text)
    return (is_total(text) and "sub" not in name) or name in ("world", "wld", "all")


def says_total(text: str) -> bool:
    """Tell whether "total" is among a label's words, as in "North, total"."""
    # The French word also names places, unless it is "ensemble de".
    return bool(re.search(rf"\b(?!ensemble [^d]){words.TOTAL}\b", fold_text(text)))


def is_total_of(dim: str, text: str) -> bool:
    """Tell whether a label of sex, age or time stands for all of them, as "Age - total" does."""
    others = re.sub(rf"\b{words.TOTAL}\b", "", fold_text(text))
    is_named = says_total(text) and dimension_named(others) == dim
    return is_named or is_total(text) or normalise(text) == "all"


def is_unknown(text: str) -> bool:
    """Tell whether a cell says that the age or the sex is not known."""
    return says_unknown(text, and_no_more=True)


def is_summary(text: str) -> bool:
    """Tell whether a label, such as "Median age", describes the counts and is not one."""
    return bool(re.search(rf"(?<!\w){words.SUMMARY}(?!\w)", fold_text(text)))


def find_total_places(labels: Sequence[str]) -> set[str]:
    """Find the places that plainly include others: "Total", the world and the continents."""
    whole = {
        label for label in labels if _PLAIN.fullmatch(normalise(label)) or _UNIONS.fullmatch(label)
    }
    for label in labels:
        if members := countries.list_members(label):
            parts = {other for other in labels if countries.find_code(other) in members}
            subregions = {
                other
                for other in labels
                if (found := _SUBREGION.fullmatch(normalise(other)))
                and found[2] == normalise(label)
                and not countries.find_code(other)
            }
            if parts or subregions:
                whole |= {label, *(subregions if parts else ())}
    return whole if len(whole) < len(set(labels)) else set()


def find_worded_totals(labels: Sequence[str]) -> set[str]:
    """Find the further places that an agency would mean as totals, in any language."""
    whole = {label for label in labels if is_total(label) or says_total(label)}
    for names, members in _MEMBERS.items():
        union = re.compile(rf"({names})(\W*(\d|\(|total|members|association).*)?", re.IGNORECASE)
        unions = {label for label in labels if union.fullmatch(label)}
        if unions and {*map(find_country, labels)} & {*members.split()}:
            whole |= unions
    return whole


def find_country(label: str) -> str:
    """Return the ISO code of the country that a label names, with or without a qualification."""
    bare = re.sub(
        r"\s*[(,].*|_TOT$| (including|excluding|and dependencies|metropolitaine).*", "", label
    )
    bare = {"FX": "FR", "EL": "GR"}.get(bare, bare)  # Eurostat's own codes
    return countries.find_code(label) or countries.find_code(bare)
