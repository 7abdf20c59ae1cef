import pandas as pd
import pytest

from mrxr import InputError
from mrxr.io import read_flows, read_wpp_table


def test_countries_become_codes_in_order(write):
    flows = read_flows(write("year0,orig,dest,flow\n2015,Mali,250,7\n"))
    assert flows.sel(period=2015).to_series().to_dict() == {
        ("FRA", "FRA"): 0,
        ("FRA", "MLI"): 0,
        ("MLI", "FRA"): 7,
        ("MLI", "MLI"): 0,
    }


def test_one_country_under_two_names(write):
    with pytest.raises(InputError, match="two ways: 'Mali', 'MLI'"):
        read_flows(write("orig,dest,flow\nMali,FRA,7\nFRA,MLI,1\n"))


def test_abel_and_sander(data_dir):
    path = data_dir / "flows/abel_sander_2014.csv"
    flows = read_flows(path)
    assert flows.sizes == {"period": 4, "origin": 196, "destination": 196}
    # Abel and Sander (2014) report 41.5 million for 2005-10.
    assert flows.sel(period=2005).sum() == pytest.approx(41.5e6, abs=0.05e6)
    rows = (
        pd.read_csv(path, low_memory=False)
        .set_index(["country_orig_id", "country_dest_id"])
        .sort_index()
    )
    assert flows.loc[1995, "MEX", "USA"] == rows["countryflow_1995"]["MEX", "USA"]


def test_abel_and_cohen_match_the_uns_net_migration(data_dir):
    flows = read_flows(data_dir / "flows/abel_cohen_2019.csv")
    assert flows.sizes == {"period": 6, "origin": 200, "destination": 200}
    net = read_wpp_table(data_dir / "wpp2019", "migration").sel(period=2015)
    for code in ("CHI", "USA", "IND"):
        gain = flows.loc[2015, :, code].sum() - flows.loc[2015, code, :].sum()
        assert gain.item() == pytest.approx(net.sel(region=code).item(), rel=0.02)
