"""The explorer in a browser, against numbers taken from the result with xarray."""

from importlib.resources import files

import numpy as np
import pytest
import xarray as xr

import mrxr
from mrxr.report.options import Options
from mrxr.report.page.explorer import pack
from mrxr.report.summary import views
from mrxr.report.summary.reducing import summarise
from tests.projection.systems import open_system
from tests.report.reading import printed
from tests.report.systems import small_areas
from tests.support import shuffled

pytestmark = pytest.mark.trial


@pytest.fixture(scope="module")
def result():
    return mrxr.project(mrxr.datasets.synthetic(13, periods=3), ["cemr", "hmean"], measure="moves")


def with_interval(counts):
    """The median and the interval, as printed, of a count's sum in each draw."""
    sums = counts.sum([dim for dim in counts.dims if dim != "draw"])
    lower, median, upper = printed(*sums.quantile([0.1, 0.5, 0.9]))
    return [median, f"{lower} to {upper}"]


def test_every_view_holds_the_results_numbers(explore, result):
    explorer = explore(shuffled(result).sortby("scenario"))
    total = result.population.sel(scenario="cemr", year=2020).sum()
    subject = f"cemr · All regions · Population, 2020: {printed(total)[0]}"
    assert explorer.text("#trend .subject") == subject
    assert explorer.text("#components .subject").endswith("2015 to 2020")

    explorer.choose(scenario="hmean", region="R07", year=2010)
    people = result.population.sel(region="R07")
    assert explorer.table("trend") == {"Year": ["cemr", "hmean"]} | {
        str(year): printed(*people.sel(year=year).sum(["sex", "age"]))
        for year in people.year.values
    }
    people = people.sel(scenario="hmean", sex=["male", "female"])
    assert explorer.table("pyramid") == {"Age from": ["male", "female"]} | {
        str(age): printed(*people.sel(year=2010, age=age)) for age in people.age.values
    }
    run = result.sel(scenario="hmean", period=2010)
    events = run.sel(region="R07").sum()
    assert explorer.table("components") == {
        "Component": ["Persons"],
        **{n.title(): printed(events[n]) for n in ("births", "deaths", "immigrants", "emigrants")},
        "Net migration": printed(events.immigrants - events.emigrants),
        "Population change": printed(people.sel(year=2015).sum() - people.sel(year=2010).sum()),
    }
    both = [run.flows.sel({end: "R07"}).to_series() for end in ("destination", "origin")]
    main = sum(both).nlargest(10).index
    assert list(explorer.table("partners").items())[1:] == [
        *((name, printed(*(flows[name] for flows in both))) for name in main),
        ("All others", printed(*(flows.drop(main).sum() for flows in both))),
    ]

    bars = explorer.page.locator("#pyramid rect").evaluate_all(
        "bars => bars.map(bar => bar.width.baseVal.value)"
    )
    lengths = people.sel(year=2010).transpose("age", "sex").values.ravel()
    np.testing.assert_allclose(np.divide(bars, max(bars)), lengths / lengths.max(), atol=1e-4)
    line = explorer.page.locator("#trend polyline").last.get_attribute("points")
    heights = [float(point.split(",")[1]) for point in line.split()]
    assert np.corrcoef(heights, people.sum(["sex", "age"]))[0, 1] == pytest.approx(-1)


def test_states_streams_and_constraints(explore, divided):
    explorer = explore(divided.isel(to_nationality=[1, 0]))
    assert not any("Changes" in name for name in explorer.table("components"))
    explorer.choose(region="R2", nationality="foreign", year=2005)
    here = divided.sel(region="R2", period=2005)
    own, table = here.sel(nationality="foreign"), explorer.table("components")
    entries = here.nationality_changes.sel(to_nationality="foreign").sum()
    assert table["Births"] == printed(own.births.sum())
    assert table["Changes of nationality, in"] == printed(entries)
    assert table["Changes of nationality, out"] == printed(own.nationality_changes.sum())
    change = own.population.sel(year=2010).sum() - own.population.sel(year=2005).sum()
    assert table["Population change"] == printed(change)

    explorer.choose(kind="refuge")
    own, table = own.sel(kind="refuge"), explorer.table("components")
    net = own.immigrants - own.emigrants + own.external_immigrants - own.external_emigrants
    assert table["Net migration"] == printed(net.sum())
    assert "Births" not in table and "Births; Deaths" in explorer.text("#components .note")
    flows = own.flows.sel(origin="R1", destination="R2"), own.flows.loc["R2", "R1"]
    assert explorer.table("partners")["R1"] == printed(*flows)
    assert explorer.table("trend")["2010"] == printed(own.population.sel(year=2010).sum())
    assert "refuge" not in explorer.text("#pyramid .subject")


def test_lazy_draws_with_one_failed(explore, divided):
    factors = {"draw": np.arange(6), "region": divided.region}
    noise = xr.DataArray(np.random.default_rng(0).uniform(0.5, 2, (6, 3)), factors)
    futures = divided[["population", "deaths"]] * noise
    futures["flows"] = divided.flows * noise.isel(region=0, drop=True)
    good = futures.drop_sel(draw=2).sel(nationality="national")
    futures = futures.assign(failed=futures.draw == 2).assign_attrs(divided.attrs)
    explorer = explore(futures.chunk(draw=4))
    explorer.choose(nationality="national")
    people, deaths = good.population.sel(year=2020), good.deaths.sel(period=2015)
    assert explorer.table("trend")["2020"] == with_interval(people)
    assert explorer.table("components")["Deaths"] == with_interval(deaths)
    assert "Net migration" not in explorer.table("components")
    mean = people.sel(age=20, sex=["male", "female"]).sum("region").mean("draw")
    assert explorer.table("pyramid")["20"] == printed(*mean)
    flows = good.flows.sel(period=2015).sum("kind").mean("draw")
    exchange = flows.sel(origin="R3").sum(), flows.sel(destination="R3").sum()
    assert explorer.table("partners")["R3"] == printed(*exchange)
    head, *_, last = explorer.save("components")
    assert head[-3:] == ["Persons, median", "Persons, lower 80%", "Persons, upper 80%"]
    before = good.population.sel(year=2015)
    change = (people - before).sum(["sex", "age", "region"]).quantile([0.5, 0.1, 0.9])
    assert last[-4:] == ["Population change", *(f"{value:.0f}" for value in change.values)]


def test_a_scenario_that_failed_has_no_numbers(explore, result):
    futures = result.expand_dims(draw=[0, 1])
    explorer = explore(futures.assign(failed=(futures.scenario == "cemr") & (futures.draw >= 0)))
    for view in ("pyramid", "components", "partners"):
        _, *rows = explorer.table(view).values()
        assert {cell for row in rows for cell in row} == {"n/a"}
    assert explorer.save("trend")[1][-6:-3] == ["", "", ""]


def test_a_simulation_in_single_precision(explore):
    simulated = mrxr.simulate(mrxr.datasets.synthetic(2, periods=1), sample=500)
    single = (simulated * 1001).astype("float32").assign_attrs(simulated.attrs)
    explorer, exact = explore(single), single.astype(float)
    assert explorer.table("trend")["2010"] == printed(exact.population.sel(year=2010).sum())
    assert explorer.table("components")["Deaths"] == printed(exact.deaths.sum())


def test_a_total_never_stands_for_one_of_its_parts(explore):
    sums = {"emigrants": "nationality", "population": "sex"}
    result = mrxr.project(open_system(), measure="moves", sum_over=sums)
    explorer = explore(result)
    net = result.immigrants.sum(["nationality"]) - result.emigrants
    net = net + result.net_external.sum("nationality")
    assert explorer.table("components")["Net migration"] == printed(net.sel(period=2015).sum())
    assert explorer.table("pyramid")["0"] == printed(result.population.sel(year=2020, age=0).sum())
    explorer.choose(nationality="foreign", quantity="Emigrants")
    assert not {"Emigrants", "Net migration"} & explorer.table("components").keys()
    assert explorer.text("#trend .note") == "Emigrants: not by nationality in the result."
    assert not explorer.table("trend") and explorer.page.is_hidden("#trend button")


def test_parts_of_a_result(explore, divided):
    flows = divided.flows.sel(period=2015).sum(["kind", "nationality"])
    expected = printed(flows.loc["R1", "R2"], flows.loc["R2", "R1"])
    explorer = explore(divided.sel(sex="female")[["flows"]])
    explorer.choose(region="R2")
    assert "female" not in explorer.text("main")  # the flows are those of both sexes
    assert explorer.table("partners")["R1"] == expected
    assert explorer.text("#pyramid .note") == "There is no population by age to show."

    explorer = explore(divided[["population", "flows"]].sum("region", keep_attrs=True))
    assert explorer.table("trend")["2020"] == printed(divided.population.sel(year=2020).sum())
    explorer.choose(region="R2")
    assert not explorer.table("trend") and explorer.table("partners")["R1"] == expected

    one = divided[["population"]].sel(region="R2", nationality="foreign", sex="female", year=2010)
    explorer = explore(one)
    whose = "R2 · Sex: female · Nationality: foreign · Population, 2010"
    assert explorer.text("#trend .subject").endswith(f"{whose}: {printed(one.population.sum())[0]}")


def test_counts_that_a_selection_did_not_narrow_are_left_out(explore):
    sums = {"deaths": "nationality"}
    keep = ["population", "deaths", "emigrants", "flows"]
    result = mrxr.project(open_system(), measure="moves", keep=keep, sum_over=sums)
    one = result.sel(sex="female", nationality="foreign", kind="labour")
    explorer = explore(one)
    assert explorer.page.locator(".caution").all_text_contents()[-2:] == [
        "Not shown, not being by sex: flows.",
        "Not shown, not being by nationality: deaths.",
    ]
    assert "Deaths" not in explorer.text("#details")
    emigrants = printed(one.emigrants.sel(period=2015).sum())
    assert explorer.table("components") == {"Component": ["Persons"], "Emigrants": emigrants}
    assert "Kind: labour" in explorer.text("#components .subject")
    assert "Kind" not in explorer.text("#pyramid .subject")


def test_dates_that_do_not_fit_are_left_out_and_named(explore, divided, monkeypatch):
    monkeypatch.setattr(views, "MOST_NUMBERS", summarise(divided, Options()).views.size - 1)
    explorer = explore(divided)
    assert "for 3 dates: 2005, 2015, 2020." in explorer.text(".omission")
    explorer.choose(year=2010, nationality="foreign")
    assert explorer.text("#pyramid .subject").endswith("2005")
    for view in ("pyramid", "partners"):
        assert "lacks this view for 2010, and shows 2005" in explorer.text(f"#{view} .note")
    infants = divided.population.sel(year=2005, age=0, sex="male", nationality="foreign").sum()
    assert explorer.table("pyramid")["0"][:1] == printed(infants)


def test_states_that_do_not_fit_are_added_up_and_named(explore, divided, monkeypatch):
    monkeypatch.setattr("mrxr.report.page.assembling.MOST_BYTES", 0)
    explorer = explore(divided)
    notes = explorer.page.locator(".omission").all_text_contents()
    assert len(notes) == 4 and "the 3 regions are left out" in notes[0]
    assert "nationality is added up" in notes[1] and "kind is" in notes[2]
    infants = divided.population.sel(year=2020, age=0, sex="male").sum()
    assert explorer.table("pyramid")["0"][:1] == printed(infants)


def test_packing_loses_nothing(tab):
    random = np.random.default_rng(0)
    smooth = 1e11 * random.random((1, 5, 1)) * np.linspace(1, 2, 9) + random.normal(0, 9, (3, 5, 9))
    wild = random.choice([0, -0.6, 255, -256, 2.0**51, -(2.0**51), np.nan], smooth.shape)
    script = (files("mrxr.report.page") / "scripts" / "arrays.js").read_text("utf-8")
    unpack = f"async array => {{ {script}; await unpack(array); return [...array.values]; }}"
    for persons in (smooth, wild, 0 * smooth):
        packed = pack(xr.DataArray(persons, dims=["scenario", "region", "year"]))
        np.testing.assert_array_equal(tab.evaluate(unpack, packed), persons.round().ravel())
        assert bool(packed["differenced"]) or persons is not smooth


def test_labels_stay_text_on_the_page_and_in_csv(explore, divided):
    names = ["</script><img src=x>", "=1+1", 'Zürich, "北" <!--\n']
    odd = divided.assign_coords(name=("region", names), scenario="@risk")
    odd = odd.assign_coords(nationality=["+a", " -b"], to_nationality=["+a", " -b"])
    explorer = explore(odd.rename(kind="<b>kind").assign_attrs(streams="<b>kind"))
    assert explorer.page.is_hidden("#choice-0")  # one scenario is no choice
    assert explorer.page.locator("#choice-1 option").all_text_contents()[1:] == sorted(names)
    explorer.choose(region="=1+1", nationality="-b")
    assert not explorer.page.locator("#explorer img, #controls label b").count()
    assert explorer.table("partners").keys() == {"Partner", names[0], names[2]}
    head, *rows = explorer.save("partners")
    assert head[:4] == ["Scenario", "Region", "Nationality", "<b>kind"]
    flows = odd.flows.sel(period=2015, nationality=" -b").sum("kind")
    context = ["'@risk", "'=1+1", "' -b", "All", "2015 to 2020"]
    assert sorted(rows) == [
        [*context, name, f"{flows.loc[other, 'R2']:.0f}", f"{flows.loc['R2', other]:.0f}"]
        for name, other in ((names[0], "R1"), (names[2], "R3"))
    ]


def test_by_keyboard_on_a_phone_and_not_in_print(explore, result):
    explorer = explore(result, width=360)
    page = explorer.page
    page.get_by_role("link", name="Explorer").press("Enter")
    # The scenario, the region, none beside it, the year, the link, the quantity, and the numbers.
    for key in "Tab End Tab r Tab Tab ArrowLeft Tab Tab b Tab Tab Enter".split():  # noqa: SIM905
        page.keyboard.press(key)
    births = result.births.sel(scenario="hmean", region="R01").sum("sex")
    subject = f"hmean · R01 · Births, 2015 to 2020: {printed(births[-1])[0]}"
    assert explorer.text("#trend .subject") == subject
    assert page.is_visible("#trend table")
    assert [row[-1] for row in explorer.save("trend", "Enter")] == [
        "hmean",
        *(f"{count:.0f}" for count in births.values),
    ]
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    page.emulate_media(media="print")
    shown = page.is_visible("#explorer"), page.is_visible("#results")
    page.emulate_media(media="screen")
    assert shown == (False, True)


def test_a_wider_area_beside_a_region_with_hover_and_a_link(explore, result):
    explorer, members = explore(result), result.region[result.area == "Area B"].values
    explorer.choose(scenario="hmean", region="Area B", compare_with="R03", year=2010)
    people = result.population.sel(year=2010)
    wider = people.sel(region=members).sum(["sex", "age", "region"])
    assert explorer.table("trend")["2010"] == printed(*wider)
    own = people.sel(region="R03").sum(["sex", "age"])
    assert explorer.table("trend-other")["2010"] == printed(*own)
    left, right = (explorer.page.locator(id).bounding_box() for id in ("#trend", "#trend-other"))
    assert left["y"] == right["y"] and left["x"] < right["x"]

    flows = result.flows.sel(scenario="hmean", period=2010)
    inward = flows.sel(destination=members).drop_sel(origin=members).sum("destination")
    _, *partners = explorer.table("partners").items()
    assert {name: cells[:1] for name, cells in partners} == {
        name: printed(inward.sel(origin=name)) for name in inward.origin.values
    }

    explorer.page.hover("#trend svg circle", force=True)
    assert explorer.text("#trend .readout") == "Year 2010\ncemr: {}\nhmean: {}".format(
        *printed(*wider)
    )

    explorer.choose(quantity="Total fertility rate")
    shown = explorer.text("#trend .subject"), explorer.table("trend-other")
    link = explorer.page.get_attribute("#link", "href")
    explorer.page.goto("about:blank")
    explorer.page.goto(link)
    explorer.page.wait_for_selector("#explorer-body")
    assert (explorer.text("#trend .subject"), explorer.table("trend-other")) == shown
    tfr = mrxr.indicators.total_fertility(mrxr.datasets.synthetic(13, periods=3).fertility)
    assert shown[1]["2010 to 2015"][1] == f"{tfr.sel(region='R03', period=2010):.2f}"


def test_the_search_finds_a_small_area_that_has_only_its_population(explore, monkeypatch):
    many = small_areas(700)
    monkeypatch.setattr(views, "MOST_NUMBERS", 6_000)
    explorer = explore(many.assign_coords(name=many.region.str.replace("W0699", "Évry")))
    assert "the 700 regions have only their total population" in explorer.text(".omission")
    for text, region in (("evr", "W0699"), ("w0650", "W0650")):
        explorer.page.get_by_label("Search: Region").fill(text)
        people = many.population.sel(region=region, year=2015).sum()
        assert explorer.text("#trend .subject").endswith(f"2015: {printed(people)[0]}")
        assert "no room" in explorer.text("#pyramid .note") and not explorer.table("components")
    explorer.page.get_by_label("Search: Region").fill("district 3")
    infants = many.population.sel(year=2015, age=0, sex="male").where(many.district == "District 3")
    assert explorer.table("pyramid")["0"][:1] == printed(infants.sum())
