"""The usual names of columns."""

import re
from collections.abc import Mapping
from functools import lru_cache

from mrxr.schema.labels import PLACES
from mrxr.schema.states import Structure
from mrxr.schema.variables import INPUTS, RESULTS, Variable
from mrxr.schema.vocabulary import fold_text, normalise
from mrxr.tables.vocabulary import words

# Where a table has several columns for one dimension, the name listed first wins.
_DIMENSIONS = {
    "origin": "origin orig from countryorigid origincode originregion origincountry countryorig "
    "regionoforigin countryoforigin fromregion herkunft origine origen",
    "destination": "destination dest to countrydestid destinationcode destinationregion "
    "destinationcountry countrydest regionofdestination countryofdestination toregion ziel "
    "destino destinazione",
    "region": "region iso3 iso3code iso3alphacode isocode iso geo country countryname "
    "countryorarea regionsubregioncountryorarea majorarearegioncountryorarea location regionname "
    "regioncode province state district county municipality area name countrycode locationcode "
    "locid code regions geography geographicarea entity refarea areaname areacode geoname "
    "territory bundesland kanton "
    "canton kreis gemeinde gebiet departement departements commune pays provincia provincias "
    "municipio municipios pais regione comune territorio regiao regio regios gemeente kommun "
    "kommune lan fylke alue wojewodztwo kraj",
    "birthplace": "birthplace placeofbirth regionofbirth countryofbirth",
    "sex": "sex gender geschlecht sexe sexo sesso geslacht kon kjonn sukupuoli plec pohlavi пол",
    "age": "age agegroup agegrp ages ageclass ageband agerange agegrpstart agestart ageofmother x "
    "agegroups alter altersgruppe altersgruppen altersjahre altersklasse groupedage classedage "
    "edad edades grupodeedad eta classedieta idade grupoetario leeftijd alder ika wiek vek возраст",
    "period": "period periods year0 startyear",
    "year": "year years yr time timeperiod date referencedate refdate referenceperiod jahr "
    "stichtag zeit annee ano periodo periode anno jaar perioden tid vuosi rok год",
    "scenario": "scenario",
    "draw": "draw",
}
_VARIABLES = {
    "population": "pop bevolkerung einwohner poblacion popolazione populacao bevolking",
    "mortality": "mx nmx deathrate mortalityrate",
    "fertility": "asfr fx fertilityrate",
    "sex_ratio_at_birth": "srb sexratio",
    "flows": "flow countryflow migrants moves",
}
_VARIABLE_SPELT = {
    spelling: name
    for name in INPUTS | RESULTS
    for spelling in (normalise(name), *_VARIABLES.get(name, "").split())
}
_RANKED = {
    name: (dim, rank)
    for dim, names in _DIMENSIONS.items()
    for rank, name in enumerate(names.split())
}
#: The rank of a heading that is known only by some of its words.
LOWEST_RANK = len(_RANKED)

_VALUES = {"value", "values", "obsvalue", "count", "number", "n", "persons", "people", "rate"}
_WEAKER_VALUES = {
    "estimate",
    "wert",
    "anzahl",
    "valeur",
    "nombre",
    "valor",
    "valore",
    "aantal",
    "antal",
}
_REMARKS = re.compile(
    r"|index|sortorder|unnamed\d*|notes?|remarks?|comments?|source|.*(code|flag)|type"
)


def is_same(one: object, other: str) -> bool:
    """Compare two headings, whatever their case and spacing."""
    return str(one).casefold().split() == other.casefold().split()


@lru_cache(maxsize=2**17)  # every step of the layout asks about the same headings
def rank_heading(heading: str) -> tuple[str, int] | None:
    """Return the dimension that a heading names, and how far down the list of its names it is."""
    name = "referencedate" if normalise(heading).startswith("referencedate") else normalise(heading)
    name = "year" if heading.casefold() == "år" else name  # without its ring, it is Arkansas
    unnoted = re.sub(r"( \d)+$", "", heading)  # "Age group 3 6" refers to two footnotes
    found = (
        _RANKED.get(name)
        or _RANKED.get(normalise(name_of_rows(heading)))
        or _RANKED.get(normalise(unnoted))
    )
    if (end := end_of_move(heading)) and (not found or found[0] == "region"):
        return end, LOWEST_RANK  # also "Country (origin)"
    return found


def dimension_named(heading: str) -> str:
    """Return the dimension that a heading names, or "" if it names none."""
    found = rank_heading(heading)
    return found[0] if found else ""


def name_of_rows(heading: str) -> str:
    """Return the part of a corner, such as "from/to", that names the rows."""
    return re.split(r"[\\/]", heading)[0]


def end_of_move(heading: str) -> str | None:
    """Tell whether a heading, such as "Residence a year ago", speaks of origins or destinations."""
    text = re.sub("_", " ", fold_text(heading))
    ends = [
        end
        for end, pattern in words.ENDS.items()
        if re.search(rf"\b{pattern}s?(\b|{words.PLACE})", text)
    ]
    return ends[0] if len(ends) == 1 and re.search(rf"{words.PLACE}\b", text) else None


def find_variable(heading: str) -> str | None:
    """Return the variable that a heading names."""
    return _VARIABLE_SPELT.get(normalise(heading))


def state_of(name: str) -> str | None:
    """Return the state that a name such as "education_change" is for."""
    found = re.fullmatch(r"(.+?)[ _-](changes?|at[ _-]birth)", name, re.IGNORECASE)
    return found[1] if found and not find_variable(name) else None


def shared_dimension(dim: object) -> str:
    """Return the dimension whose labels another has: an origin's are regions."""
    return "region" if dim in PLACES else str(dim).removeprefix("to_")


def look_up_variable(name: str | None) -> Variable | None:
    """Return the units and dimensions of a variable, if it is one that mrxr knows."""
    return _variables_with_state(state_of(name or "")).get(name or "")


@lru_cache
def _variables_with_state(state: str | None) -> Mapping[str, Variable]:
    structure = Structure((state,) if state else ())
    return structure.results | structure.inputs


def is_value(heading: str, *, plainly: bool = False) -> bool:
    """Tell whether a heading says no more than that the column holds the values."""
    return normalise(heading) in _VALUES or (not plainly and normalise(heading) in _WEAKER_VALUES)


def is_remark(heading: str) -> bool:
    """Tell whether a heading is that of row numbers, codes or notes."""
    return bool(_REMARKS.fullmatch(normalise(heading)) or re.search(r"(?i)\bid$|_id$", heading))
