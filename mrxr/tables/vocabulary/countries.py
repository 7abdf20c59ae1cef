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
    "HKG": [
        "China, Hong Kong SAR",
        "Hong Kong SAR, China",
        "China, Hong Kong Special Administrative Region",
    ],
    "IRN": ["Iran, Islamic Rep."],
    "KOR": ["Republic of Korea", "Korea, Rep."],
    "LAO": ["Lao PDR"],
    "MAC": [
        "China, Macao SAR",
        "Macao SAR, China",
        "Macau",
        "China, Macao Special Administrative Region",
    ],
    "MKD": [
        "Macedonia",
        "Macedonia, FYR",
        "TFYR Macedonia",
        "The former Yugoslav Republic of Macedonia",
    ],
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

# The UN's M49 standard.
_CONTINENTS = {
    "africa": "AGO BDI BEN BFA BWA CAF CIV CMR COD COG COM CPV DJI DZA EGY ERI ESH ETH GAB GHA GIN "
    "GMB GNB GNQ KEN LBR LBY LSO MAR MDG MLI MOZ MRT MUS MWI MYT NAM NER NGA REU RWA SDN SEN SHN "
    "SLE SOM SSD STP SWZ SYC TCD TGO TUN TZA UGA ZAF ZMB ZWE",
    "asia": "AFG ARE ARM AZE BGD BHR BRN BTN CHN CYP GEO HKG IDN IND IRN IRQ ISR JOR JPN KAZ KGZ "
    "KHM KOR KWT LAO LBN LKA MAC MDV MMR MNG MYS NPL OMN PAK PHL PRK PSE QAT SAU SGP SYR THA TJK "
    "TKM TLS TUR TWN UZB VNM YEM",
    "europe": "ALB AND AUT BEL BGR BIH BLR CHE CHI CZE DEU DNK ESP EST FIN FRA FRO GBR GIB GRC HRV "
    "HUN IMN IRL ISL ITA LIE LTU LUX LVA MCO MDA MKD MLT MNE NLD NOR POL PRT ROU RUS SMR SRB SVK "
    "SVN SWE UKR VAT XKX GGY JEY",
    "latinamericacaribbean": "ABW AIA ARG ATG BES BHS BLM BLZ BOL BRA BRB CHL COL CRI CUB CUW CYM "
    "DMA DOM ECU FLK GLP GRD GTM GUF GUY HND HTI JAM KNA LCA MAF MEX MSR MTQ NIC PAN PER PRI PRY "
    "SLV SUR SXM TCA TTO URY VCT VEN VGB VIR",
    "northernamerica": "BMU CAN GRL SPM USA",
    "northamerica": "BMU CAN GRL SPM USA",
    "oceania": "ASM AUS COK FJI FSM GUM KIR MHL MNP NCL NIU NRU NZL PLW PNG PYF SLB TKL TON TUV "
    "VUT WLF WSM",
}


def country_codes(labels: Iterable[object]) -> list[str]:
    """Return the ISO alpha-3 code of each country.

    Parameters
    ----------
    labels : iterable
        ISO codes, UN numeric codes or names, as ISO, the UN or the World Bank spell them. The
        Channel Islands and Kosovo, which ISO does not list, become "CHI" and "XKX".

    Returns
    -------
    list of str
        One code for each label, in their order.

    Examples
    --------
    >>> country_codes(["Korea, Rep.", 4, "civ", "Côte d’Ivoire"])
    ['KOR', 'AFG', 'CIV', 'CIV']
    """
    given = np.asarray([labels] if isinstance(labels, str) else labels, dtype=object).tolist()
    texts = [str(label) for label in given]
    codes = {text: find_code(text) for text in dict.fromkeys(texts)}
    if unknown := [text for text in codes if not codes[text]]:
        raise InputError(f"no country matches {listing(unknown, most=len(unknown))}")
    return [codes[text] for text in texts]


def find_code(label: str) -> str:
    """Return the ISO alpha-3 code of one country, or "" for any other label."""
    return _codes_by_spelling().get(_normalise_country(label), "")


def list_members(label: str) -> list[str]:
    """Return the ISO alpha-3 codes of a continent's countries, or none for any other label."""
    return _CONTINENTS.get(_normalise_country(label), "").split()


@cache
def _codes_by_spelling() -> dict[str, str]:
    import pycountry

    fields = ("alpha_2", "alpha_3", "numeric", "name", "official_name", "common_name")
    known = {
        _normalise_country(spelling): country.alpha_3
        for country in pycountry.countries
        for field in fields
        if (spelling := dict(country).get(field))
    }
    return known | {
        _normalise_country(s): iso for iso, others in _SPELLINGS.items() for s in (iso, *others)
    }


def _normalise_country(text: str) -> str:
    """Reduce a label to what its spellings share: no case, accents, punctuation or articles."""
    if number := re.fullmatch(r"\s*0*(\d+)(\.0)?\s*", text):
        return number[1]
    plain = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text)).casefold()
    words = [word for word in re.findall(r"\w+", plain) if word not in ("the", "and")] or [plain]
    return "".join("saint" if word == "st" and len(words) > 1 else word for word in words)
