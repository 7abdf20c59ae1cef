"""The function `project`."""

from typing import Unpack

import xarray as xr

from mrxr.keywords import spelt_out, with_defaults
from mrxr.projection.options import ProjectOptions, Scenarios
from mrxr.projection.request import check_request, require_memory_for
from mrxr.projection.runs import Projector, make_runs
from mrxr.provenance import describe_call, traced
from mrxr.schema.inputs import validate_inputs
from mrxr.schema.plausibility import plausibility_warnings
from mrxr.schema.states import with_structure


@spelt_out
def project(
    inputs: xr.Dataset, scenario: Scenarios = None, **options: Unpack[ProjectOptions]
) -> xr.Dataset:
    """Project the population of all regions together through every period.

    Parameters
    ----------
    inputs : xarray.Dataset
        `population` in persons, `mortality` and `fertility` per person-year, and any migration.
        A `survival_ratio` by the age reached may stand in for `mortality`.
        Dimensions other than states and streams are independent runs. Chunked inputs give a lazy
        result.
    scenario : str, callable, list or dict, optional
        How target flows follow from `flows`. A list or a dict adds the dimension `scenario`.

        - "hmean" (the default): with the harmonic mean of the growth of the two sides.
        - "cemr": with the origin's growth, so that emigration rates are constant.
        - "cimr": with the destination's growth, so that immigration rates are constant.
        - "minimum": with the smaller growth of the two.
        - "whmean": as "hmean", with `emigration_weight` and `admission_weight`.
        - "cmig": the numbers stay constant.
        - "rsa": with the destination's `attractiveness` over the origin's.
        - "gravity": the totals of "cemr", shared out by `deterrence` and attraction.
        - "mzero": nobody moves between the regions.
        - A function T(E, A) of potential emigration and admission, in persons.
    until : int, optional
        The year in which to stop, which must be a period's end. By default, the last one's.
    method : str
        How rates become survivorship; see `mrxr.lifetable.survivorship`. If it is not given, the
        inputs' attribute `method` decides.

        - "mdt" (the default): rates by age at the event, with estimated mean durations at death.
        - "linear": the same, with all events at the middle of the age group.
        - "exponential": the same, with constant intensities in each age group.
        - "period_cohort": rates by the age reached at the period's end.
        - "transition": migration as shares of the survivors who live elsewhere, as in a census.
        - "probability": probabilities by the age reached, as in the Swiss official projections.
    measure : {"migrants", "moves"}
        What flows count: people alive elsewhere at the period's end, or events. The method
        "probability" always counts events.
    states : str or list of str, optional
        Dimensions that divide the population, such as "nationality", beyond those that the inputs
        show to be states by their attribute `states` or by a variable `X_change` or `X_at_birth`.
    streams : str, optional
        The dimension that holds kinds of migration, which act together in one run.
    constraints : list, optional
        Totals, equalities and levels from `mrxr.constraints`, for which the rates are scaled.
    engine : {"fast", "equations"}
        Both give the same result. "equations" runs on the functions of `mrxr.lifetable`, slowly.
    segment : (int, int or None), optional
        The first and last age of the people who drive supply and demand, such as (15, 64).
    net_migration_at : {"end", "both_ends", "even", "middle"}
        When `net_migration` is added. If it is not given, the inputs' attribute of this name
        decides.

        - "end" (the default): after each step.
        - "both_ends": half before, in the age group of its label, and half after.
        - "even": the same, but the second half count among the mothers too, as the UN has it.
        - "middle": to the cohort of its label, at risk for half the step, as INSEE has it.
    flows_by_age, by_birthplace : bool
        Also return the large variables `flows_by_age` and `population_by_birthplace`.
    keep : list of str, optional
        The result variables to compute. Naming `survivorship` gives the matrices that were used,
        and `population_by_generation` the "migrants" since the base year, the "children" of these
        women, their "later descendants" by the mother's line, and the "others".
    sum_over : list of str, or dict of lists by variable
        Dimensions to sum over as the run goes, which saves memory.
    tolerance : float
        The share by which an origin's emigrants may miss their target, or of 100,000 persons if
        the target is larger; and the share by which a constraint may be missed.
    max_iterations : int
        Passes in one period before `ConvergenceError` is raised.
    progress : callable, optional
        Called with the periods done and their total, unless the result is lazy.

    Returns
    -------
    xarray.Dataset
        In persons: `population` by year, and `births`, `births_by_age`, `deaths`, `emigrants`,
        `immigrants`, `flows` and `unmet_emigrants` by period. Events are by the age reached. An
        open system adds `external_immigrants`, `external_emigrants` and `net_external`, and a
        state X that changes adds `X_changes`. All have the states, and migration has the streams.
        Constraints add the factors on the events that they scale, such as `births_factor`.

    Warns
    -----
    ModelWarning
        If a target cannot be met, growth is extreme, or a unit looks wrong.

    See Also
    --------
    mrxr.simulate : The same inputs, person by person.
    mrxr.assumptions : Changes to the inputs.
    mrxr.indicators : Measures of the result.

    References
    ----------
    Buettner and Muenz (2018a, 2018b).

    Examples
    --------
    >>> import mrxr
    >>> result = mrxr.project(mrxr.datasets.world6(), ["cemr", "hmean"])
    >>> result.population.dims
    ('scenario', 'year', 'sex', 'age', 'region')
    """
    given, options = options, with_defaults(ProjectOptions, options, "project")
    original = with_structure(inputs, options["states"], options["streams"])
    request = check_request(validate_inputs(original), scenario, options)
    engine, method = request.settings.engine, request.settings.method
    require_memory_for(request, engine.holds_all_matrices(method))
    doubts = plausibility_warnings(original, method.name)
    step = describe_call("project", {"scenario": scenario, **given})
    return make_runs(request, Projector(request), original.attrs | traced(inputs, step), doubts)
