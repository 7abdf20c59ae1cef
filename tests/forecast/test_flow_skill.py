"""Forecasts of real flows, against what followed and against the last period repeated."""

import pandas as pd

import mrxr
from benchmarks.flows import backtest, korea


def test_the_world_in_2015_to_2020(data_dir):
    world = mrxr.datasets.wpp_flow_history()
    one, two = backtest(*world, 2015, draws=200), backtest(*world, 2010, 2, draws=100)
    assert round(one["repeated"]) == 1037
    assert max(one["central"], one["median"]) < 0.9 * one["repeated"]
    assert abs(one["total"] - 1) < 0.03
    assert 0.93 <= one["corridors"] <= 0.98 and 0.90 <= one["net"] <= 0.99
    assert max(two["central"], two["median"]) < two["repeated"]


def test_korea_year_by_year(data_dir):
    history = korea(data_dir)
    mean = pd.DataFrame([backtest(*history, year, draws=200) for year in range(2015, 2021)]).mean()
    assert mean["central"] <= mean["repeated"]
    assert 0.93 <= mean["corridors"] <= 0.98
