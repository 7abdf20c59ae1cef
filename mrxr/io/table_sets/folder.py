"""A set of tables, one per variable: the files of a folder, or the sheets of a workbook."""

import tomllib
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from difflib import get_close_matches
from functools import partial
from pathlib import Path
from typing import Any

import xarray as xr

from mrxr.errors import InputError, listing, warn
from mrxr.io.atomic import require_one_version
from mrxr.io.table_sets import joining
from mrxr.provenance import opened_from
from mrxr.schema import facts
from mrxr.schema.corridors import with_empty_restored
from mrxr.schema.states import Structure, names_in, structure_of, with_structure_attrs
from mrxr.schema.toml_sections import validate_settings
from mrxr.schema.variables import DIMENSIONS, INPUTS, RESULTS, with_cf_attributes
from mrxr.schema.vocabulary import normalise
from mrxr.tables.assembling import ParsedTable
from mrxr.tables.formats.opening import SUFFIXES, read_grid, sheet_names, sheet_text
from mrxr.tables.options import SETTINGS, Roles, TableOptions
from mrxr.tables.reading import read_coordinates, read_source
from mrxr.tables.source import PathLike, Refusal, Source, advise
from mrxr.tables.vocabulary.headings import dimension_named, find_variable, is_same, state_of

#: The tables that list the labels of a dimension, with any coordinates on it.
COORDINATES = {"regions": "region", "periods": "period"}

#: The only attributes that inputs keep in tables.toml: they change what the numbers mean.
OF_INPUTS = Roles.model_fields.keys()

_PLAIN = (".csv", ".tsv", ".txt", ".xlsx")  # these win over a copy in another format
_REMARKED = (*(suffix for suffix in SUFFIXES if suffix != ".json"), ".nc", ".numbers")
_RESULTS_ONLY = RESULTS.keys() - INPUTS.keys()


def read_folder(path: PathLike, **options: object) -> tuple[xr.Dataset, list[str]]:
    """Return the variables that can be read and agree in their labels, and all the problems.

    Notes are issued as warnings. Whether the dataset can be projected is for
    `schema.inputs.input_problems` to say.
    """
    tables = TableSet(Path(path).expanduser(), options)
    dataset = tables.read()
    warn(tables.notes)
    return dataset, tables.problems


def list_files(folder: Path) -> list[Path]:
    """List a folder's files, without hidden ones and a spreadsheet's locks."""
    require_one_version(folder)
    files = (file for file in folder.iterdir() if not file.name.startswith((".", "~$")))
    return sorted(file for file in files if file.is_file())


class TableSet:
    """The tables at a path, with their options and the problems and notes of reading them."""

    def __init__(self, path: Path, options: Mapping[str, object]) -> None:
        self.path = path
        self.problems: list[str] = []
        self.choices: list[dict[str, object]] = []  # that help with the problems, as for `load`
        self.notes: list[str] = []
        self.entries: list[str] = []  # the names of its files or sheets
        self.files: list[Path] = []  # those that are read
        self.settings: dict[str, Any] = {}
        self.tables: dict[str, ParsedTable] = {}
        with self._collecting_problems():
            self._list_entries()
        options = dict(options)
        roles = [{k: s.pop(k) for k in OF_INPUTS & s.keys()} for s in (self.settings, options)]
        for name, value in options.items():
            held = self.settings.get(name)
            if isinstance(held, Mapping) and isinstance(value, Mapping):
                value = {**held, **value}
            self.settings[name] = value
        self.attrs = self.settings.pop("attrs", None)
        self.shared = {
            name: value
            for name, value in self.settings.items()
            if name in TableOptions.__dataclass_fields__ or not isinstance(value, Mapping)
        }
        self.sections = {name: s for name, s in self.settings.items() if name not in self.shared}
        with self._collecting_problems():
            TableOptions.validate(self.shared)
            if not isinstance(self.attrs, Mapping | None):
                raise InputError(f"attrs in {SETTINGS} must be a section, [attrs]")
            for given in filter(None, roles):
                self._take_roles(validate_settings(Roles, given))

    def _take_roles(self, roles: Roles) -> None:
        """Put the roles among the attributes. Dimensions add to those named already."""
        attrs, named = dict(self.attrs or {}), {"streams": roles.streams}
        for role in ("states", "alternatives"):
            names = {*names_in(attrs.get(role), ()), *names_in(getattr(roles, role), ())}
            named[role] = ", ".join(sorted(names))
        named["net_migration_at"] = roles.net_migration_at
        if roles.method:
            named["method"] = facts.method_of(xr.Dataset(attrs=attrs), roles.method).name
        self.attrs = attrs | {role: names for role, names in named.items() if names} or self.attrs

    def read(self) -> xr.Dataset:
        """Return the variables that can be read."""
        if self.problems:
            return xr.Dataset()
        stems = {normalise(self._stem(entry)) for entry in self.entries}
        has_rates = bool(stems & {"mortality", "fertility"})
        has_events = bool(stems & set(map(normalise, _RESULTS_ONLY)))
        of_inputs = self.attrs is None or (self.attrs and self.attrs.keys() <= OF_INPUTS)
        results = not of_inputs or (has_events and not has_rates)
        structure = self._find_structure()
        known = structure.results if results else structure.inputs
        found = self._match_entries([*known, *self.sections, *COORDINATES])
        # A table may list just one state, or leave out the changes that nobody makes.
        alternatives = names_in((self.attrs or {}).get("alternatives"), ())
        own = {dim: dim for dim in sorted({*structure.dims, *alternatives} - DIMENSIONS.keys())}
        method = facts.method_of(xr.Dataset(attrs=self.attrs))
        tables = self.tables
        listed: dict[str, tuple[Source, xr.Dataset]] = {}
        for name, entry in found.items():
            with self._collecting_problems(name):
                source = self._source(name, entry)
                if name in COORDINATES:
                    listed[COORDINATES[name]] = source, read_coordinates(source, COORDINATES[name])
                    continue
                source.options = replace(source.options, columns={**own, **source.options.columns})
                if method.takes_probabilities and facts.is_exit(name) and not source.options.holds:
                    source.options = replace(source.options, holds="probability")
                tables[name] = read_source(source, name, tables.get("population"))
        if "population" in tables and tables["population"].array.sizes.get("birthplace", 0) > 1:
            known = replace(structure, states=tuple({*structure.states, "birthplace"})).inputs
        dataset, problems = joining.join_tables(tables, listed, {} if results else known)
        for name, error in problems:
            with self._collecting_problems(name):
                if not (isinstance(error, Refusal) and error.proposals):
                    raise error
                read = partial(read_source, variable=name, population=tables.get("population"))
                raise advise(error, read, tables[name].source)
        sources = [table.source for table in tables.values()] + [s for s, _ in listed.values()]
        self.notes += [note for source in sources for note in source.notes]
        self._refuse_unused_options()
        dataset = with_cf_attributes(with_empty_restored(dataset.assign_attrs(self.attrs or {})))
        if self.problems:
            return dataset
        return opened_from(with_structure_attrs(dataset, structure_of(dataset)), self.files)

    def _find_structure(self) -> Structure:
        """Find the states and the stream, by the attributes and by tables such as X_change."""
        attrs = self.attrs or {}
        states = {*names_in(attrs.get("states"), ())}
        people = [entry for entry in self.entries if normalise(self._stem(entry)) == "population"]
        for entry in self.entries:
            if state := state_of(self._stem(entry)):
                reached = self._find_heading(entry, f"to_{state}")
                spelt = (
                    reached[3:] if reached else self._find_heading(next(iter(people), entry), state)
                )
                # Such tables as population_change.csv and region_changes.csv are not for a state.
                is_own = reached or not (dimension_named(state) or find_variable(state))
                states |= {spelt} if spelt and is_own else set()
        return Structure(
            tuple(sorted(states)), next(iter(names_in(attrs.get("streams"), ())), None)
        )

    def _find_heading(self, entry: str, dim: str) -> str | None:
        """Return a dimension as a table or its options spell it, if it has it."""
        with suppress(InputError):
            source = self.source_of(entry)
            grid = read_grid(source)
            texts = [*source.options.columns.values(), source.options.dim_across or ""]
            texts += grid.texts(grid.codes[:20].ravel())
            return next((text for text in texts if is_same(text, dim)), None)
        return None

    def _refuse_unused_options(self) -> None:
        """Refuse an entry of an option for all tables that matches nothing in any of them."""
        # If a table could not be read, the entry may be meant for that one.
        sources = [] if self.problems else [table.source for table in self.tables.values()]
        for option, entry in sorted(set().union(*(source.unmatched for source in sources))):
            if all((option, entry) in s.unmatched for s in sources if option in s.shared):
                self.problems.append(f"{self.path}: {entry} in the option {option} matches nothing")

    def _list_entries(self) -> None:
        """Find the files or sheets, and read the settings among them."""
        text = ""
        try:
            if self.path.is_dir():
                self.entries = [file.name for file in list_files(self.path)]
                for name in (name for name in self.entries if name.casefold() == SETTINGS):
                    text = (self.path / name).read_text("utf-8-sig")
                    self.files.append(self.path / name)
            else:
                self.files.append(self.path)
                self.entries = sheet_names(Source(self.path, TableOptions()))
                if SETTINGS in self.entries:
                    text = sheet_text(Source(self.path, TableOptions(sheet=SETTINGS)))
            self.settings = tomllib.loads(text)
        except (UnicodeError, tomllib.TOMLDecodeError) as error:
            raise InputError(f"{SETTINGS} of {self.path} is not valid TOML ({error})") from error
        except OSError as error:
            raise InputError(f"{self.path} cannot be read ({error})") from error

    def _match_entries(self, names: list[str]) -> dict[str, str]:
        """Find the entry that holds each variable, and account for all the others."""
        spelt = {normalise(name): name for name in names}
        found: dict[str, list[str]] = defaultdict(list)
        strays = []
        # A section may name its file, and so several may describe the sheets of one workbook.
        stated = {name: str(s["file"]) for name, s in self.sections.items() if "file" in s}
        found.update({name: [file] for name, file in stated.items() if name in names})
        for entry in (
            e for e in self.entries if e.casefold() != SETTINGS and e not in stated.values()
        ):
            stem, suffix = self._stem(entry), entry[len(self._stem(entry)) :].casefold()
            name = stem if stem in names else spelt.get(normalise(stem))
            if name and suffix.endswith(SUFFIXES if self.path.is_dir() else ""):
                found[name].append(entry)
            elif suffix.endswith(_REMARKED) or not self.path.is_dir():
                strays.append(entry)
        for name, entries in found.items():
            plain = [entry for entry in entries if entry.casefold().endswith(_PLAIN)]
            if plain and (copies := [entry for entry in entries if entry not in plain]):
                self.notes.append(f"{self.path}: {listing(copies)} is passed over for {plain[0]!r}")
                entries[:] = plain
            if len(entries) > 1:
                self.problems.append(f"{self.path}: {listing(entries)} each hold {name}; keep one")
        if not found.keys() - COORDINATES.keys():
            self.problems.append(
                f"{self.path} holds no table named for a variable, such as population, among "
                f"[{listing(self.entries)}]; mrxr.io.read_table reads a single table"
            )
            return {}
        absent = {normalise(name): name for name in names if name not in {*found, *COORDINATES}}
        for entry in strays:
            self._report_unread(entry, absent)
        if idle := [name for name in self.sections if name not in found]:
            self.problems.append(
                f"{self.path}: there are options for {listing(idle)}, but no table"
            )
        matched = {name: found[name][0] for name in names if name in found}
        self.files += [self.path / entry for entry in matched.values() if self.path.is_dir()]
        return matched

    def _report_unread(self, entry: str, absent: dict[str, str]) -> None:
        stem = normalise(self._stem(entry))
        close = get_close_matches(stem, absent, 1, cutoff=0.8) or [n for n in absent if n in stem]
        if stem in absent:
            self.problems.append(f"{self.path}: save {entry!r} as CSV or xlsx")
        elif close and stem not in map(normalise, _RESULTS_ONLY):
            self.problems.append(
                f"{self.path}: {entry!r} is not read; if it holds {absent[close[0]]}, give it that "
                "name, and otherwise move it"
            )
        elif not entry.casefold().endswith(".nc") and stem not in ("readme", "notes", "license"):
            self.notes.append(
                f"{self.path}: {entry!r} is not named for a variable, and is not read"
            )

    def _stem(self, entry: str) -> str:
        # Windows hides endings, which leads to names such as population.csv.txt.
        return entry.split(".")[0] if self.path.is_dir() else entry

    def source_of(self, entry: str) -> Source:
        """Return one of the files, with the options that the settings give it."""
        stem = self._stem(entry)
        name = next((n for n in self.sections if normalise(n) == normalise(stem)), stem)
        return self._source(name, entry)

    def _source(self, name: str, entry: str) -> Source:
        in_folder = self.path.is_dir()
        given = self.shared | self.sections.get(name, {}) | ({} if in_folder else {"sheet": entry})
        if in_folder and "file" not in self.shared:
            given.pop("file", None)
        path = self.path / entry if in_folder else self.path
        shared = self.shared.keys() - self.sections.get(name, {}).keys()
        try:
            return Source(path, TableOptions.validate(given), name, shared=shared)
        except InputError as error:
            raise InputError(f"{self.path}, options for {name}: {error}") from None

    def raise_problems(self) -> None:
        """Raise one `InputError` for all the problems, if there are any."""
        if self.problems:
            raise InputError("; ".join(self.problems), choices=self.choices)

    @contextmanager
    def _collecting_problems(self, name: str = "") -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self.problems.append(str(error))
            self.choices += [{name: self.sections.get(name, {}) | more} for more in error.choices]
