"""A revision of the World Population Prospects as inputs."""

from pathlib import Path

import xarray as xr

from mrxr.errors import InputError, warn
from mrxr.io.wpp.annual import inputs_of_downloads
from mrxr.io.wpp.downloads import Downloads
from mrxr.io.wpp.packages import inputs_of_package
from mrxr.schema.labels import aligned
from mrxr.schema.values import validate_values
from mrxr.schema.variables import with_cf_attributes
from mrxr.tables.source import PathLike


def read_wpp(
    folder: PathLike,
    start: int | None = None,
    end: int | None = None,
    *,
    net_migration: bool = False,
    step: int | None = None,
) -> xr.Dataset:
    """Read a revision of the World Population Prospects as inputs, for its countries.

    Parameters
    ----------
    folder : str or path
        Holds the UN's CSV downloads of WPP 2022 or 2024 under their own names, compressed or not:
        population by age, life tables, fertility by age and demographic indicators. Or it holds
        popF.txt, mxF.txt, tfr.txt and the other tables of the R package wpp2015 or wpp2019.
    start : int, optional
        The base year: an estimate, or a year of the medium variant. Default: the year of the
        revision for the CSV downloads, and the last estimate for an R package.
    end : int, optional
        The last year projected. Default: the last that whole steps reach.
    net_migration : bool
        Add the UN's net migration. Without it, nobody migrates.
    step : {1, 5}, optional
        The years in an age group and in a period. Default: 1 if the folder has all that it needs.

    Returns
    -------
    xarray.Dataset
        `population` in persons, `mortality` and `fertility` per person-year, `sex_ratio_at_birth`,
        and perhaps `net_migration` in persons per period, of the medium variant. Regions are ISO
        alpha-3 codes, with the coordinates `name`, `area` and `code`; an R package adds
        `subregion` and `income_group`.

    See Also
    --------
    read_wpp_table : One table as it is.
    mrxr.datasets.wpp2019 : Inputs with migration between the countries.
    """
    folder = Path(folder).expanduser()
    if step not in (None, 1, 5):
        raise InputError(f"step must be 1 or 5, not {step!r}")
    if not (folder / "popF.txt").exists() and (downloads := Downloads(folder)).files:
        variables, places = inputs_of_downloads(downloads, start, end, step, net_migration)
        source = f"World Population Prospects {downloads.revision}"
        warn(downloads.notes)
    elif step == 1:
        raise InputError(f"step=1 needs the UN's CSV downloads, which {folder} does not hold")
    else:
        variables, places = inputs_of_package(folder, start, end, net_migration)
        source = "World Population Prospects"
    inputs = xr.Dataset(
        {
            name: validate_values(name, array, signed=name == "net_migration")
            for name, array in zip(variables, aligned(**variables), strict=True)
        },
        attrs={"source": f"United Nations, {source}, medium variant"},
    ).transpose("period", "sex", "age", "region")
    return with_cf_attributes(inputs.assign_coords(places.sel(region=inputs["region"]).coords))
