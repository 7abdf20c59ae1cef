"""The usual names of columns."""

import re
import unicodedata

from mrxr.schema.variables import INPUTS, RESULTS

# Where a table has several columns for one dimension, the name listed first wins.
_DIMENSIONS = {
    "origin": "origin orig from countryorigid origincode originregion origincountry countryorig "
    "regionoforigin countryoforigin fromregion",
    "destination": "destination dest to countrydestid destinationcode destinationregion "
    "destinationcountry countrydest regionofdestination countryofdestination toregion",
    "region": "region iso3 iso3code iso3alphacode isocode iso geo country countryname "
    "countryorarea regionsubregioncountryorarea majorarearegioncountryorarea location regionname "
    "regioncode province state district county municipality area name countrycode locationcode "
    "locid code",
    "birthplace": "birthplace placeofbirth regionofbirth countryofbirth",
    "sex": "sex gender",
    "age": "age agegroup agegrp ages ageclass ageband agerange agegrpstart agestart ageofmother x",
    "period": "period periods year0 startyear",
    "year": "year years yr time timeperiod date referencedate",
    "scenario": "scenario",
    "draw": "draw",
}
_VARIABLES = {
    "population": "pop",
    "mortality": "mx nmx deathrate mortalityrate",
    "fertility": "asfr fx fertilityrate",
    "sex_ratio_at_birth": "srb sexratio",
    "flows": "flow countryflow migrants moves",
}
_RANKED = {
    name: (dim, rank)
    for dim, names in _DIMENSIONS.items()
    for rank, name in enumerate(names.split())
}
_VALUES = {"value", "values", "obsvalue", "count", "number", "n", "persons", "people", "rate"}
_REMARKS = re.compile(r"|index|unnamed\d*|notes?|remarks?|comments?|source|.*(code|flag)|type")


def key(heading: object) -> str:
    """Reduce a name to its letters and digits, without a remark in brackets."""
    text = unicodedata.normalize("NFKC", str(heading)).casefold()
    return re.sub(r"(?<=.)[(\[].*|[\W_]+", "", text)


def same(one: object, other: str) -> bool:
    """Compare two headings, whatever their case and spacing."""
    return str(one).casefold().split() == other.casefold().split()


def dimension(heading: str) -> tuple[str, int] | None:
    """Return the dimension that a heading names, and how far down the list of its names it is."""
    # The corner of a matrix, such as "from/to", names the rows first.
    first = re.split(r"[\\/]", heading)[0]
    name = "referencedate" if key(heading).startswith("referencedate") else key(heading)
    return _RANKED.get(name) or _RANKED.get(key(first))


def variable(heading: str) -> str | None:
    """Return the variable that a heading names."""
    for name in INPUTS | RESULTS:
        if key(heading) in (key(name), *_VARIABLES.get(name, "").split()):
            return name
    return None


def is_value(heading: str) -> bool:
    """Tell whether a heading says no more than that the column holds the values."""
    return key(heading) in _VALUES


def is_remark(heading: str) -> bool:
    """Tell whether a heading is that of row numbers, codes or notes."""
    return bool(_REMARKS.fullmatch(key(heading)) or re.search(r"(?i)\bid$|_id$", heading))
