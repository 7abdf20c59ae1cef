"""Folders of counts as offices publish them."""

import pandas as pd
import pytest
import xarray as xr
from xarray.testing import assert_allclose

import mrxr
from mrxr import InputError, ModelWarning
from mrxr.estimate.counts.detail import in_full_detail
from mrxr.estimate.counts.history import read_history


@pytest.fixture(scope="module")
def counts():
    return mrxr.datasets.synthetic_counts(3, years=3, step=5, sizes=(500, 2000))


def write(counts, folder, change=lambda name, frame: frame):
    for name, array in counts.items():
        frame = array.to_series().rename("count").reset_index()
        change(name, frame).to_csv(folder / f"{name}.csv", index=False)
    return folder


def assert_same(found, expected):
    found, expected = read_history(found), read_history(expected)
    assert_allclose(found.population, expected.population)
    assert found.events.keys() == expected.events.keys()
    for name, events in expected.events.items():
        assert_allclose(found.events[name], events)


def test_exported_counts_load_again(counts, tmp_path):
    counts = counts.sel(age=slice(20), year=slice(2007), period=slice(2006))  # sheets are slow
    mrxr.io.export(counts, tmp_path / "counts.xlsx")
    assert_same(mrxr.load(tmp_path / "counts.xlsx"), counts)


def test_counts_are_loaded_in_the_chunks_asked_for(counts, tmp_path):
    assert mrxr.load(write(counts, tmp_path), chunks={"region": 1}).chunks["region"] == (1, 1, 1)


def test_a_missing_population_stays_missing_beside_a_lower_open_group(counts, tmp_path):
    def change(name, frame):
        if name == "population":
            return frame.query("not (year == 2006 and region == 'R2')")
        if name == "deaths":
            frame["age"] = [str(x) if x < 90 else "90+" for x in frame["age"]]
            return frame.groupby(["period", "sex", "age", "region"], as_index=False).sum()
        return frame

    found = mrxr.load(write(counts, tmp_path, change))
    with pytest.raises(InputError, match="population is missing for region 'R2' in 2006"):
        read_history(found)


@pytest.mark.parametrize("ranges", [False, True])
def test_rows_and_ages_of_zero_may_be_left_out(counts, tmp_path, ranges):
    def sparse(name, frame):
        if ranges:
            frame["age"] = [f"{x}-{x + 4}" if x < 100 else "100+" for x in frame["age"]]
        return frame if name == "population" else frame[frame["count"] > 0]

    assert not counts.deaths.sum(["period", "sex", "region"]).sel(age=slice(5, 40)).all()
    assert_same(mrxr.load(write(counts, tmp_path, sparse)), counts)


def test_years_that_end_are_moved_to_their_start(counts, tmp_path):
    def ending(name, frame):
        if name == "population":
            return frame
        return frame.assign(year=frame.pop("period") + 1)

    write(counts, tmp_path, ending)
    with pytest.warns(ModelWarning, match="taken to end in those years"):
        assert_same(mrxr.load(tmp_path), counts)
    assert_same(mrxr.io.read_counts(tmp_path, year_ending=True), counts)
    assert list(mrxr.io.read_counts(tmp_path, year_ending=False).period) == [2006, 2007, 2008]


def test_one_table_may_hold_both_directions(counts, tmp_path):
    directions = pd.Index(["Emigrants", "In"], name="direction")
    both = xr.concat([counts.external_emigration, counts.immigration], directions)
    joined = counts.drop_vars(["immigration", "external_emigration"]).assign(
        external_migration=both
    )
    assert_same(mrxr.load(write(joined, tmp_path)), counts)
    write(counts[["immigration"]], tmp_path)
    with pytest.raises(InputError, match="holds immigration too"):
        mrxr.load(tmp_path)


def test_a_lower_open_group_of_deaths_is_split_over_the_populations_ages(counts, tmp_path):
    def closed(name, frame):
        if name != "deaths":
            return frame
        frame["age"] = [str(x) if x < 85 else "85+" for x in frame["age"]]
        return frame.groupby(["period", "sex", "age", "region"], as_index=False).sum()

    deaths = in_full_detail(read_history(mrxr.load(write(counts, tmp_path, closed)))).events[
        "deaths"
    ]
    oldest, counted = (a.sel(age=slice(85, None)) for a in (deaths, counts.deaths))
    assert oldest.sum().item() == pytest.approx(counted.sum().item())
    assert oldest.sel(age=85).sum().item() == pytest.approx(
        counted.sel(age=85).sum().item(), rel=0.3
    )


def test_suppressed_cells_are_not_silently_zero(counts, tmp_path):
    def suppressed(name, frame):
        hidden = frame["count"].between(1, 2) & (name == "deaths")
        return frame.assign(count=frame["count"].astype(str).mask(hidden, ".."))

    with pytest.warns(ModelWarning, match="marked as missing"):
        mrxr.load(write(counts, tmp_path, suppressed))


def test_states_and_parents_are_read(counts, tmp_path):
    share = xr.DataArray([1, 2], {"status": ["citizen", "foreign"]})
    counts = counts[["population", "births", "deaths"]] * share
    changes = counts.deaths * (share == 2) * (share.rename(status="to_status") == 1)
    counts = counts.assign(status_changes=changes)
    write(counts, tmp_path, lambda name, f: f[(f["count"] > 0) | (name == "population")])
    (tmp_path / "regions.csv").write_text("region,province\nR3,East\nR1,West\nR2,West\n")
    found = mrxr.load(tmp_path)
    assert list(found.province.sel(region=["R1", "R3"])) == ["West", "East"]
    assert_same(found.drop_vars("province"), counts)


def test_new_zealand_is_dated_by_the_start_of_each_interval(data_dir):
    counts = mrxr.io.read_counts(data_dir / "new_zealand", year_ending=True)
    history = read_history(counts)
    assert list(history.events["transitions"].period) == [1991, 1996, 2001, 2008]
    assert (history.interval, history.census_interval) == (1, 5)
    rows = pd.read_csv(data_dir / "new_zealand/external_migration.csv")
    arrivals = rows.query("year == 2016 and direction == 'Arrivals'")["count"].sum()
    assert history.events["immigration"].sel(period=2015).sum() == pytest.approx(arrivals)


def test_a_blank_in_which_a_total_has_people_is_not_silently_zero(counts, tmp_path):
    def change(name, frame):
        if name != "deaths":
            return frame
        total = frame.groupby(["period", "sex", "age"], as_index=False)["count"].sum()
        return pd.concat([frame.drop(frame["count"].idxmax()), total.assign(region="Total")])

    with pytest.warns(ModelWarning) as caught:
        deaths = mrxr.io.read_counts(write(counts, tmp_path, change))["deaths"]
    assert any("blank where a total has people" in str(each.message) for each in caught)
    assert deaths.attrs["absent"] == "unknown"
    assert deaths.isnull().sum() == 1
