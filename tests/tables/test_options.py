"""The keywords that all readers of tables share."""

import inspect
from dataclasses import fields

import pytest

import mrxr
from mrxr import InputError
from mrxr.keywords import keywords_of
from mrxr.tables.options import TableKeywords, TableOptions


def test_every_keyword_is_checked():
    assert list(keywords_of(TableKeywords)) == [field.name for field in fields(TableOptions)]


def test_a_misspelt_keyword_is_named(write):
    path = write("region,value\nA,1", "population.csv")
    for reader in (mrxr.load, mrxr.io.read_counts):
        with pytest.raises(InputError, match=r"'scael'.*'scale'"):
            reader(path.parent, scael=1000)
    with pytest.raises(InputError, match=r"'scael'.*'scale'"):
        mrxr.io.read_table(path, scael=1000)
    with pytest.raises(TypeError, match=r"read_flows.*'scael'"):
        mrxr.io.read_flows(path, scael=1000)


def test_passing_the_defaults_keeps_the_settings(write):
    write("scale = 1000", "tables.toml")
    call = inspect.signature(mrxr.load).bind(write("region,value\nA,1", "population.csv").parent)
    call.apply_defaults()
    assert mrxr.load(*call.args, **call.kwargs)["population"].item() == 1000
