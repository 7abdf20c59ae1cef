import pytest
import xarray as xr

from mrxr import InputError
from mrxr.schema.selection import pick_labels

CODES = ["IND", "PAK", "KOR", "PRK", "NGA", "COG", "COD"]
NAMES = ["India", "Pakistan", "Republic of Korea", "North Korea", "Nigeria", "Congo", "Congo"]
WORLD = xr.Dataset(
    coords={
        "region": CODES,
        "origin": CODES[::-1],
        "birthplace": [*CODES, "outside"],
        "name": ("region", NAMES),
        "subregion": ("region", ["Southern Asia"] * 2 + ["Eastern Asia"] * 2 + ["Africa"] * 3),
        "income": ("region", ["middle", "low", "high", "low", "middle", "middle", None]),
        "period": [2020, 2025, 2030, 2035],
        "age": [0, 5, 10],
        "sex": ["female", "male"],
    }
)


@pytest.mark.parametrize(
    ("dim", "wanted", "expected"),
    [
        ("region", ["Nigeria", "IND", "India"], ["IND", "NGA"]),
        ("region", {"name": "Pakistan"}, ["PAK"]),
        ("origin", {"subregion": "Southern Asia"}, ["PAK", "IND"]),
        ("birthplace", {"income": ["high", "low"]}, ["PAK", "KOR", "PRK"]),
        ("birthplace", ["outside", "India"], ["IND", "outside"]),
        ("region", {"subregion": "Africa", "income": "middle"}, ["NGA", "COG"]),
        ("region", [{"subregion": "Eastern Asia"}, "India"], ["IND", "KOR", "PRK"]),
        ("period", {"from": 2030}, [2030, 2035]),
        ("period", {"to": 2025}, [2020, 2025]),
        ("period", [{"from": 2025, "to": 2029}, 2035], [2025, 2035]),
        ("age", slice(5, None), [5, 10]),
        ("region", {"not": {"income": ["middle", "low"]}}, ["KOR", "COD"]),
        ("region", {"subregion": "Southern Asia", "not": "India"}, ["PAK"]),
        ("period", {"from": 2025, "not": 2030}, [2025, 2035]),
    ],
)
def test_labels_are_picked(dim, wanted, expected):
    assert pick_labels(WORLD, dim, wanted) == expected


@pytest.mark.parametrize(
    ("dim", "wanted", "message"),
    [
        ("origin", "Pakistn", "no origin 'Pakistn'; did you mean 'Pakistan'"),
        ("region", "korea", "did you mean 'North Korea' or 'Republic of Korea'"),
        ("region", "Africa", r"did you mean \{'subregion': 'Africa'\}"),
        ("region", {"subregion": "South Asia"}, "did you mean 'Southern Asia'"),
        ("region", {"income": "Africa"}, r"did you mean \{'subregion': 'Africa'\}"),
        ("region", {"continent": "Africa"}, "choose from 'name', 'subregion', 'income'"),
        ("region", "Congo", "'Congo' is the name of each region of 'COG', 'COD'"),
        ("region", {"name": "Congo"}, "is the name of each"),
        ("region", {"subregion": "Africa", "income": "high"}, "no region is selected"),
        ("region", [], "no region is selected"),
        ("region", {}, "no region is selected"),
        ("sex", {"name": "male"}, "no coordinates"),
        ("period", {"from": 2040}, "no period from 2040; theirs go from 2020 to 2035"),
        ("period", {"from": 2030, "to": 2025}, "no period from 2030 to 2025"),
        ("period", {"from": 2030, "until": 2035}, "choose from 'from', 'to'"),
        ("period", {"from": "soon"}, "must be numbers"),
        ("origin", WORLD.subregion != "Africa", r"as in labels\[mask\]"),
        ("period", {"from": [2020, 2025]}, "one number"),
    ],
)
def test_a_doubtful_selection_is_refused(dim, wanted, message):
    with pytest.raises(InputError, match=message):
        pick_labels(WORLD, dim, wanted)
