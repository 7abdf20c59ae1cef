"""Downloads of public data, pinned by commit and checksum."""

import os
from collections.abc import Iterable
from importlib.resources import files
from pathlib import Path
from urllib.parse import quote

from mrxr.errors import InputError

HOST = "https://raw.githubusercontent.com"

_FOLDERS = {
    "wpp2015": "cran/wpp2015/2cc6b451b99aba58b429b857f5f512f3e0239e25/data",
    "wpp2019": "cran/wpp2019/a1693cc46274ad5905bd93327e988f91692fb4da/data",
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


def fetch(names: Iterable[str]) -> Path:
    """Return the cache folder, after downloading those of the files that it lacks."""
    import pooch

    folder = Path(os.environ.get("MRXR_DATA_DIR") or pooch.os_cache("mrxr")).expanduser()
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
