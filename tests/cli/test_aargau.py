"""The official projection of the canton of Aargau, from tables, with the command line alone."""

import numpy as np
import pandas as pd
import pytest

CELL = ["nationality", "sex", "age"]
STREAMS = {"abroad": "abroad", "other cantons": "other_cantons"}


@pytest.fixture
def given(data_dir, tmp_path):
    """Cut the office's table into one for each input."""
    given = pd.read_csv(data_dir / "aargau" / "reference_scenario.csv")
    (folder := tmp_path / "aargau").mkdir()

    def write(name, rows, column, dims=("year", *CELL), **labels):
        table = rows[list(dims)].assign(**labels, value=rows[column])
        path = folder / f"{name}.csv"
        table.to_csv(path, index=False, mode="a", header=not path.exists())

    # The office's ages are those reached, so that its open group holds the last two of the start.
    first = given[given.year == 2025]
    base = first.assign(people=first.groupby(CELL[:2]).entering.shift(-1, fill_value=0))
    write("population", base, "people", CELL, region="Aargau")
    write("mortality", given, "death_probability")
    write("fertility", given[given.sex == "female"], "fertility", ["year", "nationality", "age"])
    foreign = given[given.nationality == "foreign"]
    write("nationality_change", foreign, "naturalisation_probability", to_nationality="swiss")
    mothers = foreign.query("sex == 'female' and age == 30")
    dims = ["year", "nationality"]
    write("nationality_at_birth", mothers, "swiss_child_share", dims, to_nationality="swiss")
    for kind, column in STREAMS.items():
        write("immigration", given, f"from_{column}", kind=kind, region="Aargau")
        write("external_emigration_rate", given, f"to_{column}_probability", kind=kind)
    return given.set_index(["year", *CELL]).sort_index()


def test_every_cell_is_within_a_person_and_components_are_apart(given, run, tmp_path):
    out, _ = run("check aargau --method probability --streams kind")
    assert "states: nationality 2; streams: kind 2" in out
    assert "warning" not in out
    _, warned = run("project aargau --method probability --streams kind --out aargau.nc")
    assert not warned
    run("export aargau.nc --out result")

    def read(name, **labels):
        table = pd.read_csv(tmp_path / "result" / f"{name}.csv").rename(columns={"period": "year"})
        for dim, label in labels.items():
            table = table[table[dim] == label]
        return table.set_index(["year", *CELL])[name].sort_index()

    end = read("population").drop(2025).rename(index=lambda year: year - 1, level="year")
    assert end.index.equals(given.index)
    assert len(end.index.unique("year")) == 31
    assert (end - given.official_end_population).abs().max() <= 1

    assert read("deaths").loc[2025].sum() == pytest.approx(5407, abs=0.5)
    # In the first year the people at risk are exactly the office's, except for the newborn.
    first = given.loc[[2025]].drop(0, level="age")
    naturalised = read("nationality_changes", to_nationality="swiss")[first.index]
    np.testing.assert_allclose(naturalised, first.naturalisation_probability * first.entering)
    for kind, column in STREAMS.items():
        arriving = read("external_immigrants", kind=kind)
        np.testing.assert_allclose(arriving, given[f"from_{column}"], atol=1e-9)
        leaving = read("external_emigrants", kind=kind)[first.index]
        np.testing.assert_allclose(leaving, first[f"to_{column}_probability"] * first.entering)
