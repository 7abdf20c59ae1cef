import numpy as np
import pytest
import xarray as xr

from mrxr import InputError
from mrxr.forecast import main_actors, main_corridors


def test_corridors_are_ranked_and_their_stability_measured():
    history = xr.DataArray(
        [[[999, 60, 25], [10, 0, 0], [5, 0, 0]], [[999, 50, 0], [10, 0, 0], [40, 0, 0]]],
        {"period": [2000, 2005], "origin": list("abc"), "destination": list("abc")},
    )
    main = main_corridors(history[::-1, ::-1], 0.75)
    assert (main.origin + main.destination).values.tolist() == ["ab", "ca"]
    expected = {
        "flow": [55, 22.5],
        "share": [0.55, 0.225],
        "presence": [1, 0.5],
        "carried": [0.65, 0.9],
        "foreseen": [np.nan, 0.5],
    }
    for name, values in expected.items():
        np.testing.assert_allclose(main[name], values)
    assert main_corridors(history, 1).sizes["rank"] == 4


def test_an_actor_is_chosen_for_the_flows_that_others_leave_uncovered():
    places = dict.fromkeys(["origin", "destination"], np.array(list("abcd")))
    flows = xr.DataArray([[0, 100, 1, 0], [0, 0, 0, 0], [0, 0, 0, 10], [0, 0, 0, 999]], places)
    assert main_actors(flows, 2) == ["a", "c"]
    with pytest.raises(InputError, match="from 1 to 3"):
        main_actors(flows, 4)
