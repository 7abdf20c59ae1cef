"""The parts of a batch run, opened as one result."""

from collections.abc import Hashable, Sequence
from itertools import groupby
from pathlib import Path
from typing import Literal

import xarray as xr

from mrxr.errors import InputError, listing, warn
from mrxr.io.netcdf.lazy import DamagedFileError
from mrxr.io.netcdf.read import read_netcdf
from mrxr.provenance import provenance_of_parts, provenance_of_scenarios
from mrxr.schema.corridors import apart_from_pairs
from mrxr.schema.results import COMPONENTS
from mrxr.schema.states import structure_of
from mrxr.schema.variables import is_factor

PATTERN = "part-*.nc"
_OF_LATEST_RUN = ("batch_parts", "scenario_file")


def part_name(scenario: int, part: int) -> str:
    """Return the file name of a part; names sort in the order of the runs."""
    return f"part-{scenario:04}-{part:06}.nc"


def holds_parts(path: Path) -> bool:
    """Tell whether a path is the folder of a batch run."""
    return path.is_dir() and any(path.glob(PATTERN))


def open_parts(folder: Path) -> xr.Dataset:
    """Open a batch's folder lazily, with a chunk for each part. Failed draws are NaN."""
    paths = sorted(folder.glob(PATTERN))
    try:
        parts = [read_netcdf(path, -1) for path in paths]
    except DamagedFileError as error:
        raise DamagedFileError(f"{error}; run the batch again to redo this part") from error
    for path, part in zip(paths, parts, strict=True):
        if "batch_id" not in part.attrs:
            raise InputError(f"{path} is no part of a batch run")
        if part.attrs["batch_id"] != parts[0].attrs["batch_id"]:
            raise InputError(f"{path} does not belong to the same batch run as {paths[0].name}")
    by_scenario = [list(group) for _, group in groupby(parts, lambda p: p["scenario"].item())]
    result = join_scenarios(
        [join_draws(_keep_common_variables(folder, group)) for group in by_scenario]
    )
    # A batch that has been extended is described by the scenario file that asked for the most.
    latest = max(parts, key=lambda p: (p.attrs["batch_parts"], max(p.indexes.get("draw", [0]))))
    result.attrs |= {key: latest.attrs[key] for key in _OF_LATEST_RUN if key in latest.attrs}
    if len(parts) < (expected := latest.attrs["batch_parts"]):
        message = f"the batch has {len(parts)} of its {expected} parts; run it again to finish"
        warn([f"{folder}: {message}"], stacklevel=4)
        result.attrs["warnings"] = f"{message}\n{result.attrs.get('warnings', '')}".strip()
    return result


def _keep_common_variables(folder: Path, parts: list[xr.Dataset]) -> list[xr.Dataset]:
    """Drop what only the parts of a later release hold, since NaN must mean a failed draw."""
    held = [set(part.data_vars) for part in parts if set(part.data_vars) != {"failed"}]
    if not held or not (uneven := set.union(*held) - set.intersection(*held)):
        return parts
    message = f"{listing(sorted(uneven, key=str))} is left out, as the older parts lack it"
    warn([f"{folder}: {message}"], stacklevel=5)
    return [part.drop_vars(uneven, errors="ignore") for part in parts]


def join_draws(results: Sequence[xr.Dataset]) -> xr.Dataset:
    """Join one scenario's results along draw."""
    if len(results) == 1:
        return results[0]
    joined = _concat(results, "draw", "exact")
    # The parts' warnings differ only in their lists of regions, so the first stands for all.
    warned = [r for r in results if "warnings" in r.attrs][:1]
    joined.attrs = (
        _join_attributes(results)
        | provenance_of_parts(results)
        | _join_lines("warnings", warned)
        | _join_lines("failures", results)
    )
    return joined


def join_scenarios(results: Sequence[xr.Dataset]) -> xr.Dataset:
    """Join results that each have one scenario."""
    results = _with_same_factors(results)
    _require_same_cells(results)
    results = _with_same_events(results)
    joined = _concat(results, "scenario", "outer")
    names = [str(result["scenario"].item()) for result in results]
    named = [
        result.assign_attrs(
            warnings="\n".join(f"under {name}: {line}" for line in text.splitlines())
        )
        for name, result in zip(names, results, strict=True)
        if (text := result.attrs.get("warnings"))
    ]
    joined.attrs = (
        _join_attributes(results)
        | provenance_of_scenarios(dict(zip(names, results, strict=True)))
        | _join_lines("warnings", named)
        | _join_lines("failures", results)
    )
    held = {
        name: result.attrs.get("constraints") for name, result in zip(names, results, strict=True)
    }
    if len(set(held.values())) > 1:
        each = (f"under {name}: {text.replace('; ', ', ')}" for name, text in held.items() if text)
        joined.attrs["constraints"] = "; ".join(each)
    return joined.assign_attrs(scenario=", ".join(names))


def _concat(results: Sequence[xr.Dataset], dim: str, join: Literal["exact", "outer"]) -> xr.Dataset:
    def concat(*parts: xr.Dataset) -> xr.Dataset:
        return xr.concat(
            parts,
            dim,
            data_vars="all",
            coords="minimal",
            compat="override",
            fill_value={"failed": True},
            join=join,
        )

    return apart_from_pairs(concat, *results)


def _with_same_factors(results: Sequence[xr.Dataset]) -> list[xr.Dataset]:
    """Give every scenario the factors of any one's constraints, over the dimensions of all."""
    ones: dict[Hashable, xr.DataArray] = {}
    for result in results:
        for name in filter(is_factor, result.data_vars):
            runs = dict.fromkeys(set(result[name].dims) - structure_of(result).dims, 0)
            with xr.set_options(keep_attrs=True):
                ones[name] = xr.ones_like(result[name].isel(runs, drop=True)) * ones.get(name, 1)
    completed = []
    for result in results:
        for name, one in ones.items() if set(result.data_vars) != {"failed"} else ():
            factor = one * result.get(name, xr.ones_like(result["scenario"], float))
            factor = factor.where(~result["failed"]) if "failed" in result else factor
            result = result.assign({name: factor.transpose(..., *one.dims).assign_attrs(one.attrs)})
        completed.append(result)
    return completed


def _require_same_cells(results: Sequence[xr.Dataset]) -> None:
    """Refuse scenarios that joining would pad with NaN, or whose totals it would repeat."""
    own = set().union(*(structure_of(result).dims for result in results))
    first: dict[Hashable, tuple[str, set[Hashable]]] = {}
    for result in results:
        name = result["scenario"].item()
        held = {f"labels of {dim}": set(result.get_index(dim)) for dim in own & {*result.dims}}
        held |= {f"dimensions of {v}": own & {*result[v].dims} for v in result.data_vars}
        for what, found in held.items():
            other, expected = first.setdefault(what, (name, found))
            if found != expected:
                raise InputError(
                    f"the scenarios {other!r} and {name!r} differ in the {what} "
                    f"({listing(sorted(found ^ expected, key=str))}), so one result cannot hold "
                    "both; give them the same, or project them apart"
                )


def _with_same_events(results: Sequence[xr.Dataset]) -> list[xr.Dataset]:
    """Give a scenario no external migrants, changes or adjustment, where only others have any."""
    components = [
        c for c in COMPONENTS if any(c in _listed_components(result) for result in results)
    ]
    completed = []
    for result in results:
        zeros = {}
        for other in results if set(result.data_vars) != {"failed"} else ():
            is_new = set(_listed_components(other)) - set(_listed_components(result))
            for name in map(str, other.data_vars.keys() - result.data_vars.keys()):
                external = "net_external" in is_new and name.startswith("external_")
                if name in is_new or external or name.endswith("_changes"):
                    runs = dict.fromkeys(set(other[name].dims) - structure_of(other).dims, 0)
                    none = xr.zeros_like(other[name].isel(runs, drop=True))
                    zeros[name] = none.where(~result["failed"]) if "failed" in result else none
        if zeros:
            result = result.assign(zeros).assign_attrs(components=" ".join(components))
        completed.append(result)
    return completed


def _listed_components(result: xr.Dataset) -> list[str]:
    return str(result.attrs.get("components", "")).split()


def _join_attributes(results: Sequence[xr.Dataset]) -> dict[str, object]:
    return {key: value for result in reversed(results) for key, value in result.attrs.items()}


def _join_lines(key: str, results: Sequence[xr.Dataset]) -> dict[str, str]:
    text = "\n".join(result.attrs[key] for result in results if key in result.attrs)
    return {key: text} if text else {}
