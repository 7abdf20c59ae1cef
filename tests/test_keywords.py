import inspect

import pytest

import mrxr

PASSING_ON = [
    mrxr.project,
    mrxr.simulate,
    mrxr.growth.growth_matrix,
    mrxr.growth.sparse_growth_matrix,
    mrxr.growth.stable_population,
    mrxr.assumptions.bottom_up,
]


@pytest.mark.parametrize("function", PASSING_ON)
def test_a_misspelt_keyword_is_refused_by_the_function_that_got_it(function, small):
    with pytest.raises(TypeError, match=rf"^{function.__name__}\(\) got .* 'metod'"):
        function(small, metod="linear")


def test_a_keyword_of_project_alone_is_refused_elsewhere(small):
    with pytest.raises(TypeError, match="'method'"):
        mrxr.simulate(small, method="linear")


def test_help_shows_each_keyword_with_its_type_and_default():
    assert "tolerance: float = 1e-06" in str(inspect.signature(mrxr.project))
