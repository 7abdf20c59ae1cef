import numpy as np
import pytest

from mrxr import InputError, ModelWarning
from mrxr.io import read_table

BODY = "region,age,value\nA,0,1\nA,5,2\nB,0,3\nB,5,4\n"
EXPECTED = {(0, "A"): 1, (5, "A"): 2, (0, "B"): 3, (5, "B"): 4}


@pytest.mark.parametrize(
    "text",
    [
        "Table 3. People by region, age\n\n" + BODY,
        "sep=,\n# Exported: 2020\n" + BODY,
        BODY + "\nSource: census, 2020, 3\n* provisional\n",
        BODY + "Figures are rounded\n,,\n",
        BODY + "\nSpecial value\n:,not available\n",
        BODY.replace("\nB,0", "\n\n  \n# the south\nB,0"),
        BODY.replace("value\n", "value\n,,persons\n"),
        BODY.replace("\n", ",\n"),
    ],
)
def test_titles_blank_rows_and_footnotes(cells, text):
    assert cells(text) == EXPECTED


def test_a_total_row_with_blank_labels(cells):
    assert cells(BODY + "Total,,10\n", note="line 6") == EXPECTED


def test_merged_cells(cells):
    assert cells(BODY.replace("A,5", ",5").replace("B,5", ",5"), note="one above") == EXPECTED


def test_one_blank_label_is_an_error(cells):
    with pytest.raises(InputError, match="line 3: the region is blank"):
        cells(BODY.replace("A,5", ",5"))


@pytest.mark.parametrize("end", ["", ","])
def test_a_field_too_many_names_its_line(cells, end):
    text = f"Title\ncountry,code,value{end}\nChina,156,9{end}\nChina, Macao SAR,446,1{end}\n"
    with pytest.raises(InputError, match=r"line 4: \d fields where the header has 3.*quotes"):
        cells(text)


@pytest.mark.parametrize("last", ["B", "B,A", "B,A,", "C,A"])
def test_a_last_row_cut_short_is_not_taken_for_a_footnote(cells, last):
    with pytest.raises(InputError, match="line 5"):
        cells(f"from,to,flow\nA,B,1\nA,C,2\nB,C,3\n{last}")


UN_TITLES = [[""] * 4 + [text] for text in ["United Nations", "© 2022", "People (thousands)"]]
UN_ROWS = [
    [
        "Index",
        "Variant",
        "Region, subregion, country or area *",
        "Notes",
        "Location code",
        "ISO3 Alpha-code",
        "Type",
        "Parent code",
        "Year",
        "0-4",
        "5-9",
        "10+",
    ],
    [1, "Estimates", "WORLD", "", 900, "", "World", 0, 2020, 341900, 30, 3],
    [2, "Estimates", "Regions", "a", 1840, "", "Label/Separator", 900, "", "...", "...", "..."],
    [3, "Estimates", "Western Africa", "", 914, "", "Subregion", 903, 2020, 341900, 30, 3],
    [4, "Estimates", "Côte d'Ivoire", "", 384, "CIV", "Country/Area", 914, 2020, 341877, 20, 2],
    [5, "Estimates", "Mali", 2, 466, "MLI", "Country/Area", 914, 2020, 23, 10, "..."],
]


def saved_as_csv(rows):
    def shown(column, cell):
        if column > 8 and isinstance(cell, int):
            return f"{cell:9,}".replace(",", " ")
        return f'"{cell}"' if "," in str(cell) else str(cell)

    padded = [[*row, *[""] * (12 - len(row))] for row in rows]
    lines = [",".join(shown(*cell) for cell in enumerate(row)) for row in padded]
    return "\r\n".join(lines).encode("cp1252")


@pytest.mark.parametrize("save", [saved_as_csv, lambda rows: {"Estimates": rows}])
def test_the_workbook_of_the_un(write, save):
    path = write(save([*[[]] * 4, *UN_TITLES, *[[]] * 9, *UN_ROWS]))
    with pytest.warns(ModelWarning) as notes:
        people = read_table(path, "population", scale=1000)
    assert people.dims == ("year", "age", "region")
    assert people["region"].values.tolist() == ["CIV", "MLI"]
    np.testing.assert_equal(people[0].values, [[341877e3, 23e3], [20e3, 10e3], [2e3, np.nan]])
    assert len(notes) == 3
    assert "has 1,000 in year 2020 that its parts lack" in str(notes[1].message)
    assert "line 22: no value for year 2020, age 10, region 'MLI'" in str(notes[2].message)
    with pytest.warns(ModelWarning) as notes:
        read_table(path)
    assert any("'thousands'" in str(n.message) and "scale=1000" in str(n.message) for n in notes)


def test_groups_of_countries_are_known_by_the_uns_codes(cells):
    text = "name,country_code,2020\nWorld,900,3\nLess developed regions,902,3\nMali,466,3\n"
    assert cells(text, note="dropped 2 rows") == {(2020, "Mali"): 3}
    assert len(cells(text.replace("World", "Bamako"))) == 3
