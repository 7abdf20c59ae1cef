"""What a scenario file may hold. A new table is a `TomlSection`, and a field of `Contents`."""

from collections.abc import Mapping
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, ConfigDict, Field, model_validator

from mrxr import constraints
from mrxr.datasets.world import WITH_BOUNDS
from mrxr.errors import InputError, require_choice
from mrxr.projection.scenarios import NAMES
from mrxr.scenarios.forecasts import FORECASTS
from mrxr.schema.limits import require_draws
from mrxr.schema.toml_sections import TomlSection, must_be, unknown_key, wrong_type
from mrxr.schema.variables import INPUTS

#: The assumptions by level, in the order in which they apply. They follow those on an input.
LEVELS = (
    "tfr",
    "life_expectancy",
    "added_mortality",
    "gmr",
    "flow_factor",
    "crude_emigration_rate",
    "emigrants",
    "shock",
)
SPREADS = ("tfr", "life_expectancy", "flows")

FORMS = {"value", "path", "trend", "file"}


def _require_year_keys(table: object) -> object:
    if not isinstance(table, dict):
        return table
    if odd := [key for key in table if not (key.isascii() and key.isdigit())]:
        raise InputError(f"the keys of a path are years, not {odd[0]!r}")
    return table


def _as_entries(given: object) -> object:
    """Read one entry as a list of one, and a number as short for its `value`."""
    if type(given) not in (dict, list, int, float):
        raise wrong_type("a table or a list or a number")
    entries = given if isinstance(given, list) else [given]
    return [{"value": one} if type(one) in (int, float) else one for one in entries]


#: Values by year, such as {2020 = 1.8, 2050 = 1.6}.
Dated = Annotated[dict[str, float], BeforeValidator(_require_year_keys)]
LabelOrList = Annotated[str | int | list[object], must_be("a label or a list of labels")]
Limit = Annotated[
    str | int | list[object] | dict[str, object],
    must_be("a label, a list of labels, or a table of groups or of a range"),
]
NameOrList = Annotated[str | list[object], must_be("a name or a list of names")]
Fit = Annotated[str | dict[str, object], must_be("text in quotes or a table")]
Sums = Annotated[str | list[object] | dict[str, object], must_be("a list or a table")]
#: A first and a last age. A first age alone has no last.
Segment = Annotated[list[object], AfterValidator(lambda ages: ages + [None] * (len(ages) == 1))]
Spread = Annotated[float | Dated | str, must_be("a number, a path or the name of a source")]


class TrendSection(TomlSection):
    """The arguments of `mrxr.assumptions.trend`."""

    start: float
    slope: float
    lower: float | None = None
    upper: float | None = None


class LevelSection(TomlSection):
    """A level in one of the four `FORMS`."""

    value: float | None = None
    path: Dated | None = None
    trend: TrendSection | None = None
    file: str | None = None


class AssumptionSection(LevelSection):
    """An assumed level. Its further keys limit it to some labels."""

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, Limit] = Field(init=False)

    relative: bool = False

    @classmethod
    def check_other_key(cls, key: str, table: Mapping[str, object]) -> None:
        """Leave limits until the inputs show their states, unless the key is plainly none."""
        error = unknown_key(key, cls.model_fields)
        is_label = type(table[key]) in (str, int, list, dict) and table.keys() & FORMS
        if not is_label and "did you mean" in str(error):
            raise error

    @model_validator(mode="after")
    def _require_one_form(self) -> Self:
        if len(self.model_fields_set & FORMS) != 1:
            raise InputError("give exactly one of 'value', 'path', 'trend' and 'file'")
        return self


Assumptions = Annotated[list[AssumptionSection], BeforeValidator(_as_entries)]


class ConstraintSection(LevelSection):
    """The arguments of the function in `mrxr.constraints` that `kind` names, with its target."""

    kind: str
    events: str | None = None
    only: dict[str, Limit] | None = None
    first: dict[str, Limit] | None = None
    second: dict[str, Limit] | None = None
    by: NameOrList | None = None
    dominant: str | None = None
    hold: str | None = None
    source: str | None = None
    ages: list[int] | None = None
    at_least: bool | None = None
    headship: Annotated[
        str | dict[str, dict[str, float]] | None, must_be("a file's name or positions by type")
    ] = None
    institutional: NameOrList | None = None

    @model_validator(mode="after")
    def _require_known_kind(self) -> Self:
        require_choice("kind", self.kind, constraints.__all__)
        return self


class EstimateSection(TomlSection):
    """The arguments of `mrxr.estimate.from_counts`, and `year_ending` of `mrxr.io.read_counts`."""

    until: int | None = None
    year_ending: bool | None = None
    migration: str | None = None
    close_accounts: bool | None = None
    turnover: float | None = None
    trend: bool | None = None
    half_life: float | None = None
    shrink: bool | None = None
    parent: str | None = None
    rounding: int | None = None
    interval: int | None = None
    census_interval: int | None = None
    census_ages: str | None = None
    leave_out: LabelOrList | None = None
    breaks: LabelOrList | None = None
    ignore_breaks: LabelOrList | None = None


class ScenarioSection(TomlSection):
    """A transfer function and any inputs of its own. Its further keys hold assumptions."""

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, Assumptions] = Field(init=False)

    transfer: str | None = None
    inputs: str | None = None
    estimate: EstimateSection = Field(default_factory=EstimateSection)
    constraint: list[ConstraintSection] = Field(default_factory=list)

    @classmethod
    def check_other_key(cls, key: str, table: Mapping[str, object]) -> None:
        """Take the names of levels and inputs, which include those of any state."""
        if key not in (*LEVELS, *INPUTS) and not key.endswith(("_change", "_at_birth")):
            raise unknown_key(key, dict.fromkeys([*cls.model_fields, *LEVELS, *INPUTS]))

    @model_validator(mode="after")
    def _require_known_transfer(self) -> Self:
        require_choice("transfer", "hmean" if self.transfer is None else self.transfer, NAMES)
        return self


class OptionsSection(TomlSection):
    """The arguments of `mrxr.project`, which checks their values."""

    until: int | None = None
    method: str | None = None
    measure: str | None = None
    states: NameOrList | None = None
    streams: str | None = None
    engine: str | None = None
    segment: Segment | None = None
    net_migration_at: str | None = None
    flows_by_age: bool | None = None
    by_birthplace: bool | None = None
    keep: NameOrList | None = None
    sum_over: Sums | None = None
    tolerance: float | None = None
    max_iterations: int | None = None


class DrawsSection(TomlSection):
    """The arguments of `mrxr.assumptions.with_draws`, where a spread may also name its source."""

    count: int
    seed: int
    persistence: float | None = None
    common: float | None = None
    tfr: Spread | None = None
    life_expectancy: Spread | None = None
    flows: Spread | None = None
    counts: Literal["fitted"] | None = None

    @model_validator(mode="after")
    def _require_count_and_sources(self) -> Self:
        if self.count < 1:
            raise InputError("count must be at least 1")
        require_draws(self.count)
        for name, source in self:
            if not isinstance(source, str) or (
                source == "fitted" and name in (*FORECASTS, "counts")
            ):
                continue
            if name == "flows":
                raise InputError(
                    "the UN gives no bounds for flows; give a number, a path or 'fitted'"
                )
            require_choice(f"source of {name}", source, WITH_BOUNDS)
        return self


class SimulateSection(TomlSection):
    """The arguments of `mrxr.simulate`, which then takes the place of `mrxr.project`."""

    seed: int = 0
    replicates: int | None = None
    sample: int | None = None

    @model_validator(mode="after")
    def _require_replicates(self) -> Self:
        if self.replicates is not None and self.replicates < 1:
            raise InputError("replicates must be at least 1")
        require_draws(self.replicates or 0)
        return self


class ReportSection(TomlSection):
    """The arguments of `mrxr.report.write_report`, which finds them in the result."""

    title: str | None = None
    baseline: str | None = None
    age_bands: dict[str, Annotated[list[int], Field(min_length=1, max_length=2)]] | None = None
    single_years: bool | None = None
    headship: str | None = None
    shapes: str | None = None
    counts: str | None = None


class Contents(TomlSection):
    """The whole file."""

    inputs: str | None = None
    aggregate: str | None = None
    estimate: EstimateSection = Field(default_factory=EstimateSection)
    options: OptionsSection = Field(default_factory=OptionsSection)
    scenario: dict[str, ScenarioSection] = Field(default_factory=dict)
    #: Each of `FORECASTS` checks its own entry.
    forecast: dict[str, Fit] = Field(default_factory=dict)
    constraint: list[ConstraintSection] = Field(default_factory=list)
    draws: DrawsSection | None = None
    simulate: SimulateSection | None = None
    report: ReportSection = Field(default_factory=ReportSection)

    @classmethod
    def check_other_key(cls, key: str, table: Mapping[str, object]) -> None:
        """Say where a key belongs that is right but in the wrong place."""
        places = {
            "each [scenario.NAME] that it is for": (*LEVELS, *INPUTS, "transfer"),
            "[options]": OptionsSection.model_fields,
            "[estimate]": EstimateSection.model_fields,
            "[report]": ReportSection.model_fields,
        }
        if found := [place for place, keys in places.items() if key in keys]:
            raise InputError(f"{key!r} belongs under {' or '.join(found)}")
        super().check_other_key(key, table)

    @model_validator(mode="after")
    def _require_scenarios_and_known_forecasts(self) -> Self:
        if not self.scenario:
            raise InputError("there is no scenario; add one, such as [scenario.baseline]")
        if self.report.baseline is not None:
            require_choice("baseline of the report", self.report.baseline, self.scenario)
        for key in self.forecast.keys() - FORECASTS.keys():
            raise InputError(f"forecast: {unknown_key(key, FORECASTS)}")
        return self
