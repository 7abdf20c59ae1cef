"""Every message that names an option: following it must get further, and guess nothing."""

import ast
import inspect
import pickle
import re
import warnings
from pathlib import Path

import pytest

import mrxr.tables
from mrxr import InputError
from mrxr.io import read_table
from mrxr.tables.source import Source

OPEN_AGES = "region,age,value\nA,0-4,1\nA,5-9,2\nA,10+,4\nB,0-4,8\nB,5+,16\n"

#: The words of a message, and a table that brings it, perhaps with options.
CASES = [
    ("no known dimension", "zone,value\nA,1\nB,2\n"),
    ("no known dimension", "zone,size\nA,1\n"),
    ("no known dimension", "a,b,c\n01,02,5\n02,01,7\n"),
    ("all hold numbers", "region,class,count1x,other\nA,0,1,2\nA,5,3,4\n"),
    ("may each hold", "region,value,count\nA,1,2\n"),
    ("different series", "region,in_2000,in_2005,out_2000,out_2005\nA,1,2,3,4\n"),
    ("cannot read the heading", "region,0-4,5-9,10 ja yli\nA,1,2,3\n"),
    ("which axis", ",A,B\nA,0,1\nB,2,0\n"),
    ("the labels differ", "from,P,Q\nA,0,1\nB,2,0\n", {"across": "destination"}),
    ("two columns hold", "age,AGE,value\n0,0,1\n0,5,2\n"),
    ("given twice", "year,period,value\n2020,2020,1\n", {"variable": "deaths"}),
    ("a second table", "region,value\nA,1\nB,2\n\nWomen\nregion,value\nA,3\nB,4\n"),
    ("for 'MOE'", "region,2020,,2021,\n,Estimate,MOE,Estimate,MOE\nA,50,2,60,3\n"),
    ("cannot read the sex", "sex,value\n0,3\n1,1\n2,2\n"),
    ("cannot read the age", "age,value\n0-4,1\n5 ja yli,2\n"),
    ("cannot read the year", "year,value\n2020,1\nlater,2\n"),
    ("is blank", "region,age,value\nA,0,1\n,0,2\nB,0,3\n"),
    ("overlap", "age,value\n0-9,1\n5-14,2\n10+,4\n"),
    ("is not a number", "region,value\nA,1\nB,withheld\n"),
    ("decimal or thousands", 'region,value\nA,"1,234"\n'),
    ("is negative", "region,population\nA,5\nB,-1\n"),
    ("no value for", "region,2020,2021\nA,,1\nB,2,3\n"),
    ("no value for", "region,value\nA,..\nB,2\n"),
    ("more than once", "year,id,kind,value\n2020,1,mid,1\n2021,1,mid,2\n2021,2,top,3\n"),
    ("more than once", "region,value\nA,1\nA,2\nB,3\n"),
    ("more than once", "region,Men,Men,Women,Women\nx,0,5,0,5\nA,1,2,3,4\n"),
    ("only one age", "age,value\nTotal,1\nAll ages,2\n"),
    ("joined all to", OPEN_AGES),
    ("rates cannot be summed", OPEN_AGES, {"variable": "mortality"}),
    (
        "stays in",
        "region,0,5,10,15,20\nN,59960,64274,69317,74109,79695\nC,7131,8012,9355,6420,5877\n"
        "A,30127,39514,42348,45872,..\nB,29833,24760,26969,28237,..\n",
    ),
    ("equals the sum", "region,value\nA,1\nB,2\nC,4\nD,7\n"),
    ("either outside", "region,value\nTotal,1000\nA,290\nB,710\nA city,115\n"),
    ("includes the other sex", "sex,population\nTotal,5\nFemale,3\n"),
    ("says 'thousands'", "region,unit,value\nA,thousands,5\n"),
    ("three decimals", "age,population\n" + "".join(f"{i},{i}.12{i % 9 + 1}\n" for i in range(12))),
    ("mixes the units", "region,unit,value\nA,persons,5\nB,thousands,7\n"),
    ("read as death rates", "age,qx\n0,0.01\n", {"variable": "mortality"}),
    ("not UTF-8", "region,value\nCôte,1\n".encode("cp1252")),
]


def outcome(path, options):
    """Return the error or the warnings of one reading."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            read_table(path, **options)
        except InputError as error:
            return [str(error)]
    return [str(warning.message) for warning in caught]


def advised(message):
    """Yield each keyword that a message says to pass."""
    message = message.replace("float('nan')", "-1.0")
    for found in re.finditer(r"(?:pass|or) (\w+)=", message):
        rest = message[found.end() :]
        for end in range(len(rest), 0, -1):
            try:
                value = ast.literal_eval(rest[:end])
            except (SyntaxError, ValueError):
                continue
            if not isinstance(value, tuple):
                yield {found[1]: value}
                break


@pytest.mark.parametrize("case", CASES, ids=[case[0] for case in CASES])
def test_each_piece_of_advice_gets_further(write, case):
    words, content, options = (*case, {})[:3]
    path = write(content)
    (message,) = (said for said in outcome(path, options) if words in said)
    ways = list(advised(message))
    assert ways
    for way in ways:
        after = " ".join(outcome(path, options | way))
        assert message not in after, way
        assert not re.search("the option|cannot (select|drop|rename)|no column", after), way


def refusal_of(path, **options):
    with pytest.raises(InputError) as caught:
        read_table(path, **options)
    return caught.value


def test_the_choices_are_those_of_the_message_and_keep_what_was_given(write):
    path = write("zone,rank,value\nA,1,5\nB,2,7\n")
    error = refusal_of(path, columns={"rank": "ignore"})
    assert error.choices == [{"columns": {"rank": "ignore", "zone": "region"}}]
    assert str(error).endswith("pass columns={'rank': 'ignore', 'zone': 'region'}")
    assert pickle.loads(pickle.dumps(error)).choices == error.choices
    assert InputError("other").choices == []


def test_an_option_that_gets_no_further_is_not_offered(write):
    error = refusal_of(write("age,value\n0-9,1\n5-14,2\n10-19,4\n20+,8\n"))
    assert {"drop": {"age": ["5-14"]}} in error.choices
    error = refusal_of(write("age,value\n0-4,8\n5-9,1\n8-14,2\n15+,4\n"))
    assert error.choices == []
    assert "drop" not in str(error).removeprefix(str(write("")))


def test_a_warning_gives_no_option_with_which_the_table_is_refused(write):
    text = "region,2020,,2021,\n,Estimate,MOE,Estimate,MOE\nA,50,2,60,3\nB,70,4,80,{}\n"
    assert "pass value='MOE'" in outcome(write(text.format(3)), {})[0]
    assert outcome(write(text.format("wide")), {})[0].endswith("only the columns 'Estimate'")


def test_a_set_of_tables_has_choices_for_each(write):
    folder = write("zone,value\nA,5\nB,7\n", "population.csv").parent
    with pytest.raises(InputError, match=r"under \[population\]") as caught:
        mrxr.load(folder, population={"scale": 10})
    (choice,) = caught.value.choices
    assert mrxr.load(folder, **choice)["population"].sum() == 120


@pytest.mark.parametrize(
    ("dim", "written", "meanings"),
    [
        ("sex", ["Male (Person)", "Female (Person)"], [["male", "female"]]),
        ("sex", ["Girls aged 5", "Boys aged 5"], [["female", "male"]]),
        ("sex", ["1", "2"], [["male", "female"], ["female", "male"]]),
        ("sex", ["Men", "Women", "Else"], [["both"], ["unknown"]]),
        ("age", ["In 1st year", "1", "2+"], [["0"]]),
        ("age", ["0-4", "5 ja yli"], [["5+"]]),
        ("age", ["0 ila 4", "5 ila 9"], [["0-4", "5-9"]]),
        ("age", ["0-4", "5+", "In 5 groups"], [["total"], ["unknown"]]),
        ("age", ["G1", "G2"], []),
        ("year", ["early", "late"], []),
    ],
)
def test_a_label_is_given_the_meaning_that_it_shows_or_else_all(write, dim, written, meanings):
    error = refusal_of(write(f"{dim},value\n" + "".join(f"{text},7\n" for text in written)))
    assert [[*c["labels"][dim].values()] for c in error.choices if "labels" in c] == meanings


def test_a_part_is_not_offered_for_the_whole(write):
    headings = [f"{area} {sex}" for area in ("Total", "Rural", "Urban") for sex in ("Men", "Women")]
    error = refusal_of(write(f"age,{','.join(headings)}\n0,5,7,1,2,4,5\n"))
    values = [{"value": area} for area in ("Total", "Rural", "Urban")]
    assert error.choices == [*values, {"across": "{region} {sex}"}]


def test_the_cases_reach_the_advice_of_every_warning(write, monkeypatch):
    reached, advice = set(), Source.advice

    def recording(self, *arguments):
        caller = inspect.currentframe().f_back
        reached.add((Path(caller.f_code.co_filename), caller.f_lineno))
        return advice(self, *arguments)

    monkeypatch.setattr(Source, "advice", recording)
    for _, content, *options in CASES:
        outcome(write(content), dict(*options))
    written = {
        (path, node.lineno)
        for path in Path(mrxr.tables.__file__).parent.rglob("*.py")
        if path.parent.name != "formats"
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(node, ast.Call) and ast.unparse(node.func).split(".")[-1] == "advice"
    }
    assert written - reached == set()


def test_an_unknown_word_beside_the_sexes_is_not_taken_for_an_age(write):
    blocks = {"Alle Leute": (3, 12), "Männer": (1, 4), "Frauen": (2, 8)}
    rows = "".join(f"{name},{a + b}\n0,{a}\n1+,{b}\n" for name, (a, b) in blocks.items())
    assert {"labels": {"sex": {"Alle Leute": "both"}}} in refusal_of(
        write("age,2020\n" + rows)
    ).choices
