"""The world of WPP 2024."""

import numpy as np
import pytest
import rdata
import xarray as xr

import mrxr
from benchmarks.stocks import against_eurostat, against_the_un
from mrxr import InputError, assumptions, forecast, indicators
from mrxr.datasets import converting, wpp2024, wpp_flow_history, wpp_spreads
from mrxr.io.wpp.frames import read_frame
from mrxr.schema.inputs import input_problems

pytestmark = pytest.mark.usefixtures("data_dir")
WITHOUT_STOCKS = ["BES", "BLM", "GGY", "JEY", "MAF", "TWN", "XKX"]


@pytest.fixture
def frame(data_dir):
    return lambda name: read_frame(data_dir / "wpp2024" / f"{name}.rda")


@pytest.mark.filterwarnings("ignore:Missing constructor")
def test_frames_are_read_as_rdata_itself_reads_them(data_dir, frame):
    theirs = rdata.read_rda(data_dir / "wpp2024/tfrproj5dt.rda")["tfrproj5dt"]
    ours = frame("tfrproj5dt")
    assert list(ours) == list(theirs)
    for name in ("country_code", "period", "tfr"):
        assert ours[name].tolist() == theirs[name].tolist()


def test_all_countries_with_their_groups():
    inputs = wpp2024()
    assert input_problems(inputs) == []
    assert dict(inputs.mortality.sizes) == {"period": 15, "sex": 2, "age": 21, "region": 236}
    assert inputs.period[0] == 2025
    assert inputs.population.sum() == pytest.approx(8_231_613_072, abs=1000)  # the UN's world
    assert inputs.subregion.sel(region="XKX") == "Southern Europe"
    assert inputs.income_group.sel(region="VEN") == "No income group available"
    assert "2025 is projected" in inputs.attrs["source"]
    with pytest.raises(InputError, match="'constant', None"):
        wpp2024("none")


@pytest.mark.filterwarnings("ignore:too few people")
def test_the_uns_net_migration_gives_the_uns_2100():
    inputs = wpp2024(flows=None)
    assert "flows" not in inputs
    ratio = against_the_un(inputs)
    assert abs(ratio - 1).median() < 0.002
    assert abs(ratio - 1).max() < 0.03


def test_forecast_flows_keep_the_countries_plausible():
    ratio = against_the_un(wpp2024())  # any warning would be an error
    assert len(ratio) == 201 and (abs(np.log2(ratio)) > 1).sum() <= 2


@pytest.mark.parametrize("flows", ["forecast", "constant"])
def test_a_place_has_flows_or_the_uns_net_migration(flows):
    inputs, un = wpp2024(flows), wpp2024(None).net_migration
    has_flows = indicators.gross_migration(inputs.flows) > 0
    assert (has_flows != inputs.region.isin(WITHOUT_STOCKS)).all()
    xr.testing.assert_equal(inputs.net_migration, un.where(un.region.isin(WITHOUT_STOCKS), 0))


def test_constant_flows_are_those_of_the_last_period():
    inputs, (flows, population) = wpp2024("constant"), wpp_flow_history(2024)
    xr.testing.assert_equal(inputs.flows, flows.sel(period=2015, drop=True))
    exposure = 2.5 * population.sel(year=[2015, 2020]).sum("year")
    np.testing.assert_allclose(inputs.reference_exposure, exposure)


def test_the_history_has_the_uns_net_migration_between_mid_years(frame):
    net = indicators.net_migration(wpp_flow_history(2024)[0])
    yearly = 1000 * frame("mig1dt").set_index(["country_code", "year"])["mig"].unstack()

    def published(start, *codes):
        return yearly.loc[list(codes), start : start + 5].sum() @ np.array([0.5, 1, 1, 1, 1, 0.5])

    for region, code in {"USA": 840, "SYR": 760, "VEN": 862, "SSD": 728, "SRB": 688}.items():
        ours = net.sel(period=2015, region=region).item()
        assert ours == pytest.approx(published(2015, code), rel=0.01, abs=2000), region
    # South Sudan is part of Sudan until it has stocks.
    assert (net.sel(period=slice(2005), region="SSD") == 0).all()
    assert net.sel(period=1990, region="SDN") == pytest.approx(published(1990, 728, 729), rel=0.02)


def test_the_history_is_like_what_was_reported_to_eurostat(data_dir):
    found = against_eurostat(data_dir, wpp_flow_history(2024)[0])
    assert found["correlation"] > 0.75
    assert 0.8 < found["total"] < 1.2


def test_spreads_are_those_of_the_uns_bounds(frame):
    spreads = wpp_spreads(wpp2024(None), 2024)
    assert (spreads > 0).to_array().all()
    tfr, e0 = (
        frame(name).query("country_code == 566 and period == '2050-2055'").iloc[0]
        for name in ("tfrproj5dt", "e0proj5dt")
    )
    nigeria, width = spreads.sel(region="NGA", period=2050, sex="male"), 2 * 1.28155
    assert nigeria.tfr == pytest.approx(np.log(tfr.tfr_80u / tfr.tfr_80l) / width, rel=1e-4)
    assert nigeria.life_expectancy == pytest.approx((e0.e0M_80u - e0.e0M_80l) / width, rel=1e-4)


@pytest.mark.filterwarnings("ignore::mrxr.ModelWarning")
def test_a_scenario_file_draws_as_python_does(write):
    text = """
    inputs = "wpp2024"
    options = { measure = "moves", keep = ["population"] }
    scenario.a = {}
    draws = { count = 1, seed = 3, flows = "fitted", tfr = "wpp2024" }
    """
    found = mrxr.scenarios.ScenarioFile(write(text, "study.toml")).project()
    inputs = wpp2024()
    inputs = assumptions.with_draws(inputs, 1, seed=3, tfr=wpp_spreads(inputs, 2024).tfr)
    flows = forecast.flows(converting.converted_wpp2024()["fit"], draws=1, seed=3)
    expected = mrxr.project(assumptions.with_flow_forecast(inputs, flows), measure="moves")
    np.testing.assert_allclose(found.population.squeeze(), expected.population.squeeze())


def test_later_calls_convert_nothing_and_share_nothing(monkeypatch, capsys):
    first = wpp2024(None)
    first.population[...] = 0
    capsys.readouterr()
    monkeypatch.setattr(converting, "_convert", None)
    assert wpp2024(None).population.sum() > 8e9
    assert capsys.readouterr().err == ""
