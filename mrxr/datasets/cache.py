"""Downloads of public data, pinned by commit and checksum, and converted copies of them."""

import hashlib
import os
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import cache
from importlib.resources import files
from pathlib import Path
from urllib.parse import quote

import xarray as xr

from mrxr.errors import InputError, warn
from mrxr.io.atomic import atomically

HOST = "https://raw.githubusercontent.com"

_FOLDERS = {
    "wpp2015": "cran/wpp2015/2cc6b451b99aba58b429b857f5f512f3e0239e25/data",
    "wpp2019": "cran/wpp2019/a1693cc46274ad5905bd93327e988f91692fb4da/data",
    "wpp2024": "PPgp/wpp2024/490f4091c7f63126cf1a17bdbab2437a4099c336/data",
    "stocks": "ksreyes/gdiviz/1a9f94903bedf4a18d46929f211b88a21b052a4a/data",
}
_FILES = {
    "flows/abel_sander_2014.csv": (
        "null2/globalmigration/15ac213664c939e77b1262d655998a92aa8c8a73/"
        "Data on the global flow of people_Version March2014.csv"
    ),
    "flows/abel_cohen_2019.csv": (
        "ngwelch/bayesFlow/e52116ba85ca7805186d4540928be64080906554/"
        "cluster/data/abelCohen2019flowsv6_flowdt.csv"
    ),
}


def address(name: str) -> str:
    """Return where a file of the cache comes from."""
    folder, file = name.split("/")
    return f"{HOST}/{quote(_FILES.get(name) or f'{_FOLDERS[folder]}/{file}')}"


def checksums() -> dict[str, str]:
    """Return the SHA-256 of each file."""
    lines = (files("mrxr.datasets") / "checksums.txt").read_text().splitlines()
    return dict(line.split() for line in lines)


def user_folder() -> Path:
    """Return the user's own cache folder."""
    import pooch

    return Path(pooch.os_cache("mrxr"))


def fetch(names: Iterable[str]) -> Path:
    """Return the cache folder, after downloading those of the files that it lacks."""
    import pooch

    folder = Path(os.environ.get("MRXR_DATA_DIR") or user_folder()).expanduser()
    known = checksums()
    wanted = [
        name
        for name in names
        if not (folder / name).is_file() or pooch.file_hash(str(folder / name)) != known[name]
    ]
    for done, name in enumerate(wanted):
        path = folder / name
        try:
            pooch.retrieve(address(name), known[name], fname=path.name, path=path.parent)
        except (OSError, ValueError) as error:
            cause = "its checksum is wrong" if "hash" in str(error) else type(error).__name__
            state = "the copy there has a wrong checksum" if path.exists() else "it is not there"
            listed = "; ".join(f"{name} from {address(name)}" for name in wanted[done:])
            raise InputError(
                f"could not download {name} to {folder} ({cause}), and {state}. Put these files "
                f"in that folder, or set MRXR_DATA_DIR to one that has them: {listed}"
            ) from error
    return folder


def kept(name: str, convert: Callable[[], xr.DataTree]) -> xr.DataTree:
    """Return what `convert` makes, from a copy that is kept unless it is stale or damaged.

    The copy is in the user's own folder, since MRXR_DATA_DIR may be shared or read-only. Its name
    holds a digest of its bytes and of the code that made it, so one comparison finds both faults.
    """
    folder = user_folder()

    def path_of(content: bytes) -> Path:
        return folder / f"{name}-{hashlib.sha256(_code_digest() + content).hexdigest()[:32]}.nc"

    copies = list(folder.glob(f"{name}-{'[0-9a-f]' * 32}.nc"))
    for path in copies:
        with suppress(OSError):  # another process may be replacing it
            if path == path_of(content := path.read_bytes()):
                return xr.load_datatree(content, engine="netcdf4")

    content = bytes(convert().to_netcdf(engine="netcdf4"))
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for path in copies:
            path.unlink(missing_ok=True)
        with atomically(path_of(content), overwrite=True) as scratch:
            scratch.write_bytes(content)
    except OSError as error:
        warn([f"could not keep a copy of {name} in {folder}, so each call converts it ({error})"])
    return xr.load_datatree(content, engine="netcdf4")


@cache
def _code_digest() -> bytes:
    """Return a digest of the package's code and of the checksums of its downloads."""
    here = Path(__file__).parent
    sources = [here / "checksums.txt", *sorted(here.parent.rglob("*.py"))]
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).digest()
