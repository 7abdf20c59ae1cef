import pandas as pd
import pytest

from mrxr import InputError
from mrxr.io import country_codes
from mrxr.tables.vocabulary import countries


@pytest.mark.parametrize(
    ("code", "labels"),
    [
        ("AFG", [4, "004", 4.0, "afg", "AF", "Afghanistan"]),
        ("NAM", ["NA", 516]),
        ("AND", ["AND", "Andorra"]),
        ("KOR", ["Korea, Rep.", "Republic of Korea", "South Korea"]),
        ("CIV", ["Côte d’Ivoire", "COTE D'IVOIRE", "Ivory Coast"]),
        ("VCT", ["St. Vincent and the Grenadines", "Saint Vincent & Grenadines"]),
        ("HKG", ["China, Hong Kong Special Administrative Region"]),
        ("MAC", ["China, Macao Special Administrative Region"]),
        ("MKD", ["The former Yugoslav Republic of Macedonia", "North Macedonia"]),
        ("GMB", ["Gambia, The"]),
        ("CHI", [830, "CLI", "Channel Islands"]),
    ],
)
def test_codes_and_names(code, labels):
    assert country_codes(labels) == [code] * len(labels)


def test_every_label_that_does_not_match_is_listed():
    unknown = [f"Atlantis {i}" for i in range(12)]
    with pytest.raises(InputError) as error:
        country_codes(["Mali", *unknown, "Korea"])
    assert str(error.value) == "no country matches " + ", ".join(map(repr, [*unknown, "Korea"]))


@pytest.mark.parametrize("revision", ["wpp2015", "wpp2019"])
def test_the_uns_names_codes_and_continents_agree(data_dir, revision):
    places = pd.read_csv(data_dir / revision / "UNlocations.txt", sep="\t")
    places = places[places["location_type"] == 4]
    codes = country_codes(places["country_code"])
    assert country_codes(places["name"]) == codes
    assert len(set(codes)) == len(codes)
    for code, area in zip(codes, places["area_name"], strict=True):
        assert code in countries.list_members(area)
