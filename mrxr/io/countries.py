"""Matching countries across codes and names."""

import re
import unicodedata
from collections.abc import Iterable
from functools import cache

import numpy as np

from mrxr.errors import InputError, listing

# Spellings of the UN, the World Bank and the flow estimates that ISO 3166 does not list.
_SPELLINGS = {
    "BES": ["Caribbean Netherlands"],
    "BRN": ["Brunei"],
    "CHI": ["Channel Islands", "830", "CLI"],
    "CIV": ["Ivory Coast"],
    "COD": ["Democratic Republic of the Congo", "Congo, Dem. Rep.", "DR Congo"],
    "COG": ["Congo, Rep."],
    "CPV": ["Cape Verde"],
    "EGY": ["Egypt, Arab Rep."],
    "FLK": ["Falkland Islands"],
    "FRO": ["Faeroe Islands"],
    "FSM": ["Micronesia", "Micronesia (Fed. States of)", "Micronesia, Fed. Sts."],
    "GBR": ["UK"],
    "HKG": ["China, Hong Kong SAR", "Hong Kong SAR, China"],
    "IRN": ["Iran, Islamic Rep."],
    "KOR": ["Republic of Korea", "Korea, Rep."],
    "LAO": ["Lao PDR"],
    "MAC": ["China, Macao SAR", "Macao SAR, China", "Macau"],
    "MKD": ["Macedonia", "Macedonia, FYR", "TFYR Macedonia"],
    "PRI": ["Puerto Rico (US)"],
    "PRK": ["Dem. People's Republic of Korea", "Korea, Dem. People's Rep.", "Korea, Dem. Rep."],
    "PSE": ["Palestine", "West Bank and Gaza"],
    "RUS": ["Russia"],
    "SHN": ["Saint Helena"],
    "SOM": ["Somalia, Fed. Rep."],
    "SWZ": ["Swaziland"],
    "TLS": ["East Timor"],
    "TUR": ["Turkey"],
    "TWN": ["China, Taiwan Province of China", "Taiwan, China", "Other non-specified areas"],
    "VAT": ["Holy See"],
    "VEN": ["Venezuela, RB"],
    "VIR": ["United States Virgin Islands"],
    "WLF": ["Wallis and Futuna Islands"],
    "XKX": ["Kosovo", "Kosovo (under UNSC res. 1244)", "412"],
    "YEM": ["Yemen, Rep."],
}


def country_codes(labels: Iterable[object]) -> list[str]:
    """Return the ISO alpha-3 code of each country.

    Parameters
    ----------
    labels : iterable
        ISO codes, UN numeric codes or names, as ISO, the UN or the World Bank spell them. The
        Channel Islands and Kosovo, which ISO does not list, become "CHI" and "XKX".

    Examples
    --------
    >>> country_codes(["Korea, Rep.", 4, "civ", "Côte d’Ivoire"])
    ['KOR', 'AFG', 'CIV', 'CIV']
    """
    given = np.asarray([labels] if isinstance(labels, str) else labels, dtype=object).tolist()
    texts = [str(label) for label in given]
    codes = {text: _known().get(_key(text), "") for text in dict.fromkeys(texts)}
    if unknown := [text for text, code in codes.items() if not code]:
        raise InputError(f"no country matches {listing(unknown, most=len(unknown))}")
    return [codes[text] for text in texts]


@cache
def _known() -> dict[str, str]:
    import pycountry

    fields = ("alpha_2", "alpha_3", "numeric", "name", "official_name", "common_name")
    known = {
        _key(spelling): country.alpha_3
        for country in pycountry.countries
        for field in fields
        if (spelling := dict(country).get(field))
    }
    return known | {_key(s): code for code, others in _SPELLINGS.items() for s in (code, *others)}


def _key(text: str) -> str:
    """Reduce a label to what its spellings share: no case, accents, punctuation or articles."""
    if number := re.fullmatch(r"\s*0*(\d+)(\.0)?\s*", text):
        return number[1]
    plain = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text)).casefold()
    words = [word for word in re.findall(r"\w+", plain) if word not in ("the", "and")] or [plain]
    return "".join("saint" if word == "st" and len(words) > 1 else word for word in words)
