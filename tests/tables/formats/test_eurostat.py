import numpy as np
import pytest

from mrxr import InputError
from mrxr.io import read_table

TSV = "freq,sex,geo\\TIME_PERIOD\t2020 \t2021 \nA,F,AT\t1.234 \t2 bef\nA,M,AT\t3 p\t4 @C\n"
EXPECTED = {(2020, "female", "AT"): 1.234, (2021, "female", "AT"): 2}
EXPECTED |= {(2020, "male", "AT"): 3, (2021, "male", "AT"): 4}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_tsv_with_flags(cells, encoding):
    assert cells(TSV.encode(encoding)) == EXPECTED


def test_tsv_whose_thousands_a_spreadsheet_has_marked(cells):
    text = "unit,geo\\TIME_PERIOD\t2020\nNR,AT\t7.411 p\nNR,MT\t315\n"
    with pytest.raises(InputError, match=r"'7\.411' may be decimal or thousands"):
        cells(text)
    assert cells(text.replace("NR", "THS"), scale=1)[2020, "AT"] == 7.411
    assert cells(text.replace("NR", "PER") + "PER,DE\t6.011.700\n")[2020, "AT"] == 7411


def test_tsv_with_places_across_the_top(cells):
    text = "sex,time\\geo\tAT \tBE \nF,2020\t1 \t5 p\n"
    assert cells(text) == {(2020, "female", "AT"): 1, (2020, "female", "BE"): 5}


def test_tsv_saved_by_a_spreadsheet(cells):
    rows = [line.split("\t") for line in TSV.splitlines()]
    assert cells({"Data": rows}) == EXPECTED
    assert cells("".join('"{}",{},{}\n'.format(*row) for row in rows)) == EXPECTED


def test_tsv_with_a_missing_value_or_label(cells):
    assert np.isnan(cells(TSV.replace("3 p", ": @C"), note="no value")[2020, "male", "AT"])
    with pytest.raises(InputError, match="line 3: the first field should hold 3 labels"):
        cells(TSV.replace("A,M", "M"))


def page(sex, values):
    return [
        ["Data extracted on 01/03/2024 12:00:00 from [ESTAT]"],
        ["Dataset:", "Population on 1 January by age and sex [demo_pjan]"],
        ["Last updated:", "15/02/2024 23:00"],
        [],
        ["Time frequency [FREQ]", None, "Annual [A]"],
        ["Sex", None, sex],
        [],
        ["TIME", "TIME", "2020", None, "2021"],
        ["GEO (Codes)", "GEO (Labels)"],
        ["AT", "Austria", values[0], "b", values[1], "p"],
        [],
        ["Special value"],
        [":", "not available"],
    ]


def test_a_workbook_with_a_sheet_for_each_sex(cells):
    book = {"Summary": [["Sheet 1", "2020"]], "Structure": [["Time", "2020"]]}
    book |= {"Sheet 1": page("Females", [1.234, 2]), "Sheet 2": page("Males", [3, 4])}
    assert cells(book) == EXPECTED
    assert cells(book, sheet="Sheet 2") == {k: v for k, v in EXPECTED.items() if "male" in k}
    assert cells({"Sheet 1": book["Sheet 1"] + [[]] + book["Sheet 2"][4:]}) == EXPECTED


def test_two_dimensions_across_the_top(cells):
    rows = [
        ["Geopolitical entity (reporting)", None, "AT"],
        [],
        ["TIME", "2020", None, None, None, "2021"],
        ["SEX (Labels)", "Females", None, "Males", None, "Females", None, "Males"],
        ["AGE (Labels)"],
        ["5 years or over", 1.234, "e", 3, None, 2, None, 4],
    ]
    assert cells({"Sheet 1": rows}, select={"age": 5}) == EXPECTED


def test_an_older_workbook_with_a_block_for_each_sex(cells):
    def block(sex, *values):
        head = [["SEX", sex], ["UNIT", "Number"], [], ["GEO/TIME", "2020", "2021"]]
        return [*head, ["AT", *values], [], ["Special value:"], [":", "not available"], []]

    top = [["Population [demo_pjan]"], [], ["Source of data", "Eurostat"], []]
    assert cells({"Data": top + block("Females", 1.234, 2) + block("Males", 3, 4)}) == EXPECTED


@pytest.mark.filterwarnings("ignore::mrxr.ModelWarning")
def test_a_real_tsv(data_dir):
    table = read_table(data_dir / "published" / "eurostat_tps00001.tsv")
    andorra = table.sel(region="AD", year=[2010, 2011, 2014])
    np.testing.assert_equal(andorra.values, [84082, 78115, np.nan])
