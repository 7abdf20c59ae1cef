"""One population, laid out as agencies lay it out."""

import openpyxl
import pytest

from mrxr import InputError

EXPECTED = {
    ("female", 0, "A"): 11, ("female", 5, "A"): 23, ("male", 0, "A"): 17, ("male", 5, "A"): 31,
    ("female", 0, "B"): 43, ("female", 5, "B"): 59, ("male", 0, "B"): 47, ("male", 5, "B"): 67,
}  # fmt: skip
ROWS = "A,17,31,11,23\nB,47,67,43,59\n"
LONG = (
    "A,M,0-4,17\nA,M,5+,31\nA,F,0-4,11\nA,F,5+,23\nB,M,0-4,47\nB,M,5+,67\nB,F,0-4,43\nB,F,5+,59\n"
)
HEADED = "region,sex,age,value\n" + LONG

LAYOUTS = {
    "two rows": "region,Male,,Female,\n,0-4,5+,0-4,5+\n" + ROWS,
    "two rows, named below": ",Male,Male,Female,Female\nregion,0-4,5+,0-4,5+\n" + ROWS,
    "two rows, with remarks": "region,Male,,Female,,Remarks\n,0-4,5+,0-4,5+,checked\n"
    + ROWS.replace("\n", ",checked\n"),
    "three rows": "Title\n\nregion,Residents,,,\n,Männer,,Frauen,\n,0-4,5+,0-4,5+\n" + ROWS,
    "ages above sexes": "region,0-4,,5+,\n,M,F,M,F\nA,17,11,31,23\nB,47,43,67,59\n",
    "regions above sexes": "region,A,,B,\nage,M,F,M,F\n0-4,17,11,47,43\n5+,31,23,67,59\n",
    "joined headings": "region,Males 0-4,Males 5+,Females 0-4,Females 5+\n" + ROWS,
    "coded headings": "region,age_0_m,age_5_m,age_0_f,age_5_f\n" + ROWS,
    "totals in the tiers": "region,Total,Male,,,Female,,\n,,Total,0-4,5+,Total,0-4,5+\n"
    "A,82,48,17,31,34,11,23\nB,216,114,47,67,102,43,59\n",
    "shares beside counts": "region,sex,0-4,,5+,\n,,Number,%,Number,%\n"
    "A,M,17,35.4,31,64.6\nA,F,11,32.4,23,67.6\nB,M,47,41.2,67,58.8\nB,F,43,42.2,59,57.8\n",
    "sections": "region,0-4,5+\nMales\nA,17,31\nB,47,67\nFemales\nA,11,23\nB,43,59\n",
    "centred sections": "region,0-4,5+\n,Males,\nA,17,31\nB,47,67\n,Females,\nA,11,23\nB,43,59\n",
    "sections with totals": "age,Men,Women\nA,48,34\n0-4,17,11\n5+,31,23\n"
    "B,114,102\n0-4,47,43\n5+,67,59\n",
    "the header again": HEADED.replace("B,M,0", "region,sex,age,value\nB,M,0"),
    "unnamed stubs": "region,,,value\n" + LONG.replace(",M,", ",Men,").replace(",F,", ",Women,"),
    "codes beside labels": "region,SEX,Sex,AGE,Age,value\n"
    + LONG.replace("M,", "1,Males,").replace("F,", "2,Females,")
    .replace("0-4", "G1,0-4").replace("5+", "G2,5+"),
    "lines that look like headings": "Period,2020\nSex,all\n\n" + HEADED,
    "a title with headings' words": "Period table by region and sex and age\n"
    + HEADED.replace(",", "  "),
    "stray quotation marks": '"People" by age\n"Census\n' + HEADED
    + '\n"Note": 5" of rain\n"Open\nEnd\n',
    "numbered footnotes": HEADED + '1,"These are the people who were counted on the night."\n',
    "a median": HEADED + "A,M,Median age,41.5\n",
    "sexes at the end of headings": "region,age,Totale maschi,Totale femmine,Totale\n"
    "A,0-4,17,11,28\nA,5+,31,23,54\nB,0-4,47,43,90\nB,5+,67,59,126\n",
    "totals named for their dimension": HEADED + "A,M,Age - total,48\nA,Total - gender,5+,54\n",
    "no heading for the regions": "Counts, by sex\n,Male,Male,Female,Female\n,0-4,5+,0-4,5+\n"
    + ROWS,
    "a table of footnotes": HEADED.replace("\n", ",,\n") + "id,Footnote\n* by usual residence\n",
    "a word for both sexes": "age,A,B\nMänner und Frauen,82,216\n0-4,28,90\n5+,54,126\n"
    "Männer,48,114\n0-4,17,47\n5+,31,67\nFrauen,34,102\n0-4,11,43\n5+,23,59\n",
    "remarks in brackets": "Region (code),Sex,Age (years),value\n" + LONG,
    "German": "Kreis,Geschlecht,Altersgruppe,Anzahl\n"
    + LONG.replace(",M,", ",männlich,").replace(",F,", ",weiblich,"),
}  # fmt: skip


@pytest.mark.parametrize("name", LAYOUTS)
def test_layouts(noted, write, name):
    assert noted(write(LAYOUTS[name]), "population")[0].to_series().to_dict() == EXPECTED


def test_merged_cells_of_a_workbook(noted, write):
    rows = [["People"], ["region", "sex", "Age"], [None, None, "0-4", "5+"]]
    rows += [["A", "M", 17, 31], [None, "F", 11, 23], ["B", "M", 47, 67], [None, "F", 43, 59]]
    book = openpyxl.load_workbook(path := write({"Data": rows}))
    for cells in ("A1:D1", "A2:A3", "B2:B3", "C2:D2", "A4:A5", "A6:A7"):
        book.active.merge_cells(cells)
    book.save(path)
    read, said = noted(path)
    assert (read.to_series().to_dict(), said) == (EXPECTED, "")


def test_a_corner_that_names_the_columns_above_one_that_names_the_rows(cells):
    assert cells("Sesso,Sesso,maschi,femmine\nEtà,,,\n0,,1,2\n1+,,4,8\n")["female", 1] == 8
    assert cells("Sex,Men,Women\n0-4,1,2\n5+,4,8\n")["female", 5] == 8


@pytest.mark.parametrize("last", ["3+", "3 et +", "3 ans et +"])
def test_single_ages_are_known_by_their_open_group(cells, last):
    text = f"Age last birthday,2031\n0,5\n1,7\n2,9\n{last},90\n"
    assert cells(text) == {(2031, 0): 5, (2031, 1): 7, (2031, 2): 9, (2031, 3): 90}


def test_years_above_measures(cells):
    text = "region,2020,,2021,\n,births,deaths,births,deaths\nA,1,2,3,5\n"
    assert cells(text, "deaths") == cells(text, value="deaths") == {(2020, "A"): 2, (2021, "A"): 5}


def test_the_cells_that_hold_the_table(cells):
    text = "region,value,,age,value\nA,1,,0,10\nB,2,,5,20\nx,y,,,\nC,4,,,\n"
    assert cells(text, cells="D1:E3") == {0: 10, 5: 20}
    assert cells(text, cells="A1:B3, A5:B") == {"A": 1, "B": 2, "C": 4}
    for wrong, cause in {"D4:E5": "blank", "top": "takes ranges"}.items():
        with pytest.raises(InputError, match=cause):
            cells(text, cells=wrong)


def test_the_first_and_last_line_of_the_header(cells):
    text = "Code,Male,,Female,\nDistrict,0-4,5+,0-4,5+\n" + ROWS
    assert cells(text, header=[1, 2]) == EXPECTED


def test_districts_within_provinces(noted, write):
    text = "province,district,value\nNorth,,30\n,Ash,10\n,Elm,20\nSouth,,75\n,Ash,35\n,Oak,40\n"
    text = text.replace(",Ash,10", "North,Ash,10").replace("\n,Elm", "\nNorth,Elm")
    read, _ = noted(write(text.replace("\n,", "\nSouth,")))
    assert read.to_series().to_dict() == {"Ash, North": 10, "Elm": 20, "Ash, South": 35, "Oak": 40}
    assert read["province"].values.tolist() == ["North", "North", "South", "South"]


def test_a_name_that_two_codes_share(cells):
    text = "code,name,value\n011,Newtown,5\n012,Newtown,7\n013,Oldham,9\n"
    assert cells(text) == {"Newtown, 011": 5, "Newtown, 012": 7, "Oldham": 9}


def test_headings_among_the_rows(cells):
    text = "region,2020,2021\nCoast,,\nA,1,2\nHills,,\nB,4,8\n"
    assert sum(cells(text, note="'Coast', 'Hills'").values()) == 15


@pytest.mark.parametrize(
    "text",
    [
        ',"Ash, place of destination","Elm, place of destination 2"\n'
        '"Ash, place of origin 1",,1\n"Elm, place of origin",2,\n',
        "Current residence,Residence a year ago,\n,Ash,Elm\nAsh,,2\nElm3,1,\n",
        "Country (origin),Country (destination),movers\nAsh,Elm,1\nElm,Ash,2\n",
        "Area left,Area entered,movers\nAsh,Elm,1\nElm,Ash,2\n",
    ],
)
def test_the_ends_of_a_move_in_words(cells, text):
    assert [*cells(text, "flows").items()] == [
        (("Ash", "Ash"), 0),
        (("Ash", "Elm"), 1),
        (("Elm", "Ash"), 2),
        (("Elm", "Elm"), 0),
    ]


@pytest.mark.parametrize(
    "date",
    [
        "31.12.2020",
        "2020/01/15",
        "1 de enero de 2020",
        "July 1, 2020",
        "2020 [YR2020]",
        "2020p",
        "Mid-2020",
    ],
)
def test_dates(cells, date):
    assert cells(f'year,value\n"{date}",1\n') == {2020: 1}
    assert cells(f'region,"{date}"\nA,1\n') == {(2020, "A"): 1}


@pytest.mark.parametrize(
    "text",
    [
        "region,unit,value\nA,Thousands,5\n",
        "Population (1000)\nregion,value\nA,5\n",
        "region,UNIT_MULT,value\nA,3,5\n",
        "Bevölkerung in 1 000\nregion,value\nA,5\n",
        "region,2020,2021\n,en milliers,\nA,5,6\n",
        "region,value\nA,5\n\nIn thousands\n",
    ],
)
def test_thousands_are_named_wherever_the_table_says_so(cells, text):
    cells(text, note="scale=1000")
    assert min(cells(text, scale=1000).values()) == 5000


@pytest.mark.parametrize(
    "text",
    [
        "Sex,Sex,Male,Female,Remarks\nAge,,,,checked\n0-4,,17,11,checked\n5+,,31,23,checked\n",
        "Female,Male,Sex,Sex\n,,,Age\n11,17,,0-4\n23,31,,5+\n",
    ],
)
def test_a_corner_names_the_headings_on_either_side_of_it(cells, text):
    assert cells(text) == {key[:2]: count for key, count in EXPECTED.items() if key[2] == "A"}
