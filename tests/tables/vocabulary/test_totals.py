import pytest


def table(**counts):
    return "region,population\n" + "".join(f"{name},{n}\n" for name, n in counts.items())


def test_the_world_and_a_continent_are_not_counted_beside_their_parts(cells):
    written = table(World=70, Africa=30, Kenya=10, NGA=20, Oceania=40)
    assert cells(written, note="'World', 'Africa'") == {"Kenya": 10, "NGA": 20, "Oceania": 40}


def test_subregions(cells):
    parts = {"Eastern Africa": 1, "Western Africa": 2}
    assert cells(table(Africa=3, **parts), note="'Africa'") == parts
    mixed = table(Africa=3, **{"Southern Africa": 3, "South Africa": 3})
    assert cells(mixed, note="Southern Africa") == {"South Africa": 3}


@pytest.mark.parametrize("counts", [{"World": 5}, {"Africa": 1, "Europe": 2, "China": 4}])
def test_regions_that_include_no_other_stay(cells, counts):
    assert cells(table(**counts)) == counts


def test_the_caller_can_say_which_are_totals(cells):
    assert cells(table(Asia=3, China=2), totals=[]) == {"Asia": 3, "China": 2}
    written = table(North=1, Centre=2, South=4, Italy=7)
    assert len(cells(written, note=r"'Italy' equals the sum.*totals=\['Italy'\]")) == 4
    assert sum(cells(written, totals=["Italy"], note="dropped").values()) == 7
