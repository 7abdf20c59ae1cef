"""What a name's ending promises, and the libraries that some formats need."""

from importlib import import_module
from pathlib import Path
from types import ModuleType

from mrxr.errors import InputError

_EXPORT = "mrxr.io.export or mrxr export"

#: The formats that mrxr writes: their endings, and what writes them.
_WRITTEN = {
    "netCDF": (".nc .nc4 .cdf .netcdf .h5 .hdf5", "mrxr.save or mrxr convert"),
    "CSV": (".csv", _EXPORT),
    "xlsx": (".xlsx", _EXPORT),
    "Parquet": (".parquet .parq .pq", _EXPORT),
    "Zarr": (".zarr", _EXPORT),
    "HTML": (".html .htm .xhtml", "mrxr.report.write_report or mrxr report"),
}
_FORMATS = {ending: name for name, (endings, _) in _WRITTEN.items() for ending in endings.split()}

#: Endings of formats that mrxr does not write. Any other, as in "run.v2", promises nothing.
_OTHERS = frozenset(
    """.tsv .tab .txt .toml .yaml .yml .json .jsonl .geojson .xml .md .tex .rtf .px .nc3 .cdl
    .xls .xlsm .xlsb .ods .numbers .doc .docx .odt .ppt .pptx .pdf .png .jpg .jpeg .gif .svg .eps
    .tif .tiff .feather .arrow .orc .avro .pkl .pickle .npy .npz .mat .rds .rda .rdata .dta .sav
    .sas7bdat .dbf .db .sqlite .duckdb .shp .gpkg .grib .py .ipynb
    .zip .gz .tgz .bz2 .xz .zst .7z .tar""".split()  # noqa: SIM905
)


def promised_format(path: Path) -> str | None:
    """Return the format that a name promises, if it is one that mrxr writes."""
    return _FORMATS.get(path.suffix.lower())


def require_name(path: Path, written: str, instead: str) -> None:
    """Refuse a name that promises another format than is `written`; say what to do `instead`."""
    promised = promised_format(path)
    if promised not in (None, written):
        raise InputError(
            f"{path} would hold {written}; {instead}, or for {promised} use {_WRITTEN[promised][1]}"
        )
    if path.suffix.lower() in _OTHERS:
        raise InputError(
            f"{path} would hold {written}, as mrxr writes no {path.suffix} files; {instead}"
        )


def import_extra(module: str, extra: str) -> ModuleType:
    """Import a library that only one of mrxr's extras installs."""
    try:
        return import_module(module)
    except ImportError as error:
        raise InputError(
            f"{extra.title()} needs {module.split('.')[0]}: pip install 'mrxr[{extra}]'"
        ) from error
