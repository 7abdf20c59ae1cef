import hashlib
import socket
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import unquote, urlsplit

import numpy as np
import pytest
import xarray as xr

import mrxr
from benchmarks.flows import against_the_un
from mrxr import InputError, indicators
from mrxr.datasets import cache
from tests.support import assert_sound

NAMES = ["wpp2015/tfr.txt", "flows/abel_sander_2014.csv"]


@pytest.fixture
def server(tmp_path, monkeypatch):
    """Serve two small files of our own from loopback, at the paths of the real ones."""
    root, requests = tmp_path / "served", []

    class Handler(SimpleHTTPRequestHandler):
        def log_request(self, *status):
            requests.append(self.path)

    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Handler, directory=root)) as running:
        monkeypatch.setattr(cache, "HOST", f"http://127.0.0.1:{running.server_port}")
        monkeypatch.setenv("MRXR_DATA_DIR", str(tmp_path / "cache"))
        monkeypatch.setenv("NO_PROXY", "127.0.0.1")
        digests = {name: hashlib.sha256(name.encode()).hexdigest() for name in NAMES}
        monkeypatch.setattr(cache, "checksums", lambda: digests)
        paths = [root / unquote(urlsplit(cache.address(name)).path[1:]) for name in NAMES]
        for name, path in zip(NAMES, paths, strict=True):
            path.parent.mkdir(parents=True)
            path.write_text(name)
        threading.Thread(target=running.serve_forever, args=[0.01], daemon=True).start()
        yield paths, requests
        running.shutdown()


def test_files_are_downloaded_once(server):
    for _ in range(2):
        folder = cache.fetch(NAMES)
    assert [(folder / name).read_text() for name in NAMES] == NAMES
    assert len(server[1]) == 2
    (folder / NAMES[0]).write_text("damaged")
    assert (cache.fetch(NAMES) / NAMES[0]).read_text() == NAMES[0]


def test_a_wrong_checksum_is_refused(server, tmp_path):
    server[0][0].write_text("changed at the source")
    with pytest.raises(InputError, match="checksum is wrong"):
        cache.fetch(NAMES)
    assert not [path for path in (tmp_path / "cache").rglob("*") if path.is_file()]


def test_without_a_network_the_error_says_which_files_go_where(tmp_path, monkeypatch):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        monkeypatch.setattr(cache, "HOST", f"http://127.0.0.1:{deaf.getsockname()[1]}")
        monkeypatch.setenv("MRXR_DATA_DIR", str(tmp_path))
        monkeypatch.setenv("NO_PROXY", "127.0.0.1")
        with pytest.raises(InputError) as caught:
            mrxr.datasets.knomad2018()
    for part in (str(tmp_path), "MRXR_DATA_DIR", "wpp2015/mxF.txt", "flows/abel_sander_2014.csv"):
        assert part in str(caught.value)


@pytest.fixture
def conversions(tmp_path, monkeypatch):
    """Ask for a kept copy in an empty cache, and return how often it has been converted."""
    monkeypatch.setattr(cache, "user_folder", lambda: tmp_path / "own")
    monkeypatch.setenv("MRXR_DATA_DIR", str(tmp_path / "shared"))
    made = []

    def convert():
        made.append(xr.DataTree.from_dict({"part": xr.Dataset({"x": ("i", [1.5, 2.5])})}))
        return made[-1]

    def ask():
        xr.testing.assert_identical(cache.kept("small", convert), made[-1])
        return len(made)

    return ask


def test_a_converted_copy_is_kept_until_it_is_damaged_or_stale(conversions, tmp_path, monkeypatch):
    assert [conversions(), conversions()] == [1, 1]
    (copy,) = (tmp_path / "own").iterdir()
    copy.write_bytes(copy.read_bytes().replace(np.float64(1.5).tobytes(), np.float64(9).tobytes()))
    assert [conversions(), conversions()] == [2, 2]
    monkeypatch.setattr(cache, "_code_digest", lambda: b"a later release")
    assert [conversions(), conversions()] == [3, 3]
    assert [path.parent.name for path in tmp_path.rglob("*") if path.is_file()] == ["own"]


def test_a_cache_that_cannot_be_written_only_costs_time(conversions, tmp_path):
    (tmp_path / "own").write_text("a file in the folder's place")
    with pytest.warns(mrxr.ModelWarning, match="could not keep a copy"):
        assert [conversions(), conversions()] == [1, 2]


def test_checksums_are_those_of_the_real_files(data_dir):
    for name, digest in cache.checksums().items():
        assert hashlib.sha256((data_dir / name).read_bytes()).hexdigest() == digest, name


def test_the_studys_countries(countries):
    assert dict(countries.mortality.sizes) == {"period": 19, "sex": 2, "age": 21, "region": 197}
    assert countries.population.sum() == pytest.approx(6_518_235_503, abs=0.01)
    assert countries.name.sel(region="CHI") == "Channel Islands"


def test_names_and_groups_survive_projecting_saving_and_joining(countries, tmp_path):
    result = mrxr.project(countries.isel(period=[0]), measure="moves")
    mrxr.save(result, tmp_path / "result.nc")
    result = mrxr.load(tmp_path / "result.nc")
    india = [result[name].sel(region="IND") for name in ("area", "subregion", "income_group")]
    assert india == ["Asia", "Southern Asia", "Lower-middle-income countries"]
    assert mrxr.aggregate(result, "subregion").area.sel(region="Southern Asia") == "Asia"


def test_countries_have_the_uns_net_migration(countries, data_dir):
    published = mrxr.io.read_wpp_table(data_dir / "wpp2015", "migration")
    published = published.sel(period=2005, region=countries.region.values)
    assert abs(indicators.net_migration(countries.flows) - published).max() < 100


@pytest.mark.filterwarnings("ignore::mrxr.ModelWarning")
def test_wpp2019_has_its_reference_before_the_projection(data_dir):
    inputs = mrxr.datasets.wpp2019()
    assert (inputs.sizes["region"], int(inputs.period[0])) == (200, 2020)
    counts = sum(mrxr.io.read_wpp_table(data_dir / "wpp2019", f"pop{sex}") for sex in "FM")
    exposure = 2.5 * counts.sel(year=[2015, 2020], region="NGA").sum()
    result = mrxr.project(inputs, "cemr")
    assert_sound(result)
    assert "wpp2019-forecast" in mrxr.project(inputs, measure="moves").attrs["warnings"]
    years = 2.5 * result.population.sel(year=[2020, 2025], region="NGA").sum()
    expected = inputs.flows.sel(origin="NGA").sum() * years / exposure
    assert result.emigrants.sel(period=2020, region="NGA").sum() == pytest.approx(float(expected))


def test_forecast_flows_keep_the_countries_plausible(data_dir):
    inputs = mrxr.datasets.wpp2019(flows="forecast")
    ratio = against_the_un(data_dir, inputs)  # any warning would be an error
    assert len(ratio) == 200 and (abs(np.log2(ratio)) > 1).sum() <= 2
    assert ratio[["AUS", "CAN", "USA"]].min() > 0.75


def test_world6_is_the_world(world):
    assert world.flows.sum() == pytest.approx(20_714_824, abs=3)  # the total of table 6
    totals = mrxr.project(world).population.sum(["sex", "age", "region"])
    # World Population Prospects 2022: 6.56 billion in 2005, 9.7 in 2050 and 10.3 in 2100.
    assert list(totals.sel(year=[2005, 2050, 2100]).values) == pytest.approx(
        [6.56e9, 9.7e9, 10.35e9], 0.01
    )


def test_synthetic_is_seeded_and_says_what_it_is():
    inputs = mrxr.datasets.synthetic(30, 2)
    xr.testing.assert_identical(inputs, mrxr.datasets.synthetic(30, 2))
    assert not inputs.equals(mrxr.datasets.synthetic(30, 3))
    assert "synthetic" in inputs.attrs["source"]
    assert_sound(mrxr.project(inputs))
    assert_sound(mrxr.project(mrxr.datasets.synthetic(1)))
