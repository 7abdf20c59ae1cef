"""Writing a report, as a page or as a workbook."""

from pathlib import Path

import xarray as xr

from mrxr.errors import InputError
from mrxr.io.atomic import atomically, require_writable
from mrxr.io.suffixes import promised_format, require_name
from mrxr.plot.quantities import require_result
from mrxr.provenance import traced, without_folders
from mrxr.report.options import Bands, read_options
from mrxr.report.page.assembling import page_of
from mrxr.report.summary.counts import without_idle_selections
from mrxr.report.summary.reducing import summarise
from mrxr.report.workbook.layout import workbook_of
from mrxr.schema.labels import with_plain_labels
from mrxr.tables.source import PathLike


def write_report(
    result: xr.Dataset,
    path: PathLike,
    *,
    overwrite: bool = False,
    backtest: xr.Dataset | None = None,
    title: str | None = None,
    baseline: str | None = None,
    age_bands: Bands | None = None,
    single_years: bool | None = None,
    headship: xr.DataArray | PathLike | None = None,
    shapes: PathLike | None = None,
    counts: xr.Dataset | PathLike | None = None,
) -> Path:
    """Write a result as one self-contained HTML page, or as a workbook to publish.

    The page opens with what was found. Its explorer shows the trend, pyramid, components of change
    and main partners of any area, scenario, state and year, and needs no network. The workbook has
    the years across, in whole persons that add up. An argument that is None is taken from the
    table ``[report]`` of the scenario file that made the result, if there is one.

    Parameters
    ----------
    result : xarray.Dataset
        A projection, in memory or lazy, with any of its variables. Draws give medians and
        intervals; states and streams are added up, and also shown apart; any other extra
        dimension is shown as further scenarios. Text coordinates along region are wider areas.
    path : str or path
        Ending in .xlsx for a workbook, and usually in .html for a page. An ending of another
        format is refused.
    overwrite : bool
        Replace a file that exists.
    backtest : xarray.Dataset, optional
        The scores of `mrxr.estimate.backtest`, for a section of the page on how well the method
        has done.
    title : str, optional
        By default the result's attribute `title`, unless that names the UN.
    baseline : str, optional
        The scenario that the others are compared with: by default "baseline", or else the first.
    age_bands : dict, optional
        The first and last age of each band, such as ``{"school": (5, 17), "oldest": (85, None)}``.
    single_years : bool, optional
        Split pyramids, bands and a sheet into single years of age and time.
    headship : xarray.DataArray, str or path, optional
        Households per person, or a table of them, as for `mrxr.indicators.households`. Its age
        groups may be wider than the result's, and its years are interpolated.
    shapes : str or path, optional
        A GeoJSON file for the page's maps, with the regions' labels or names as a property or as
        `id`. It needs the extra `maps`.
    counts : xarray.Dataset, str or path, optional
        The counts that the projection starts from, which the page draws as the observed past.

    Returns
    -------
    pathlib.Path
        The file, which is written whole or not at all.

    Warns
    -----
    ModelWarning
        If a file that ``[report]`` names is not in the current folder, nor beside the result or
        the report. The report says so too.

    References
    ----------
    Rees (1989), section 9.

    Examples
    --------
    >>> import tempfile
    >>> import mrxr
    >>> result = mrxr.project(mrxr.datasets.synthetic(2, periods=2), keep="population")
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     write_report(result, f"{folder}/tables.xlsx", age_bands={"school": (5, 17)}).name
    'tables.xlsx'
    """
    path = require_writable(path, overwrite=overwrite)
    is_workbook = promised_format(path) == "xlsx"
    if not is_workbook:
        require_name(path, "HTML", "end its name in .html, or in .xlsx for a workbook")
    elif backtest is not None:
        raise InputError("a back-test is shown on the page, and not in the workbook")
    require_result(result)
    folders = [Path(), Path(result.encoding.get("source", "")).parent, path.parent]
    result = without_idle_selections(with_plain_labels(result))
    given = {
        "title": title,
        "baseline": baseline,
        "age_bands": age_bands,
        "single_years": single_years,
        "headship": headship,
        "shapes": shapes,
        "counts": counts,
    }
    options = read_options(
        result, given, folders, unused=("shapes", "counts") if is_workbook else ()
    )
    if options.headship_file:  # the report's numbers rest on it, although the result's do not
        inputs = traced(result, files=[options.headship_file])["input_files"]
        result = result.assign_attrs(input_files=inputs)
    if text := result.attrs.get("scenario_file"):
        result = result.assign_attrs(scenario_file=without_folders(str(text)))
    summary = summarise(result, options)
    if is_workbook:
        content = workbook_of(result, summary, options)
    else:
        content = page_of(result, summary, options, backtest)
    with atomically(path, overwrite=overwrite) as scratch:
        scratch.write_bytes(content)
    return path
