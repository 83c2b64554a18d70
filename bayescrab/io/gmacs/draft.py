"""A stock in the making, as the three GMACS files are read."""

import copy
import itertools
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

from pydantic import ValidationError

from bayescrab.errors import Origin
from bayescrab.io.gmacs.tokens import Tokens
from bayescrab.io.gmacs.versions import DIFFERENCES, Layout, Version
from bayescrab.stock import SizeStock
from bayescrab.stock.build import build, explain
from bayescrab.stock.rows.records import Record, Schedule
from bayescrab.stock.settings.biology import Population
from bayescrab.stock.walk import Path, slug

# The parts of a gmacs.par, in order.
SECTIONS = (
    *("theta", "growth", "mortality", "selectivity", "log_fbar", "log_fdev", "log_foff", "log_fdov"),
    *("rec_dev", "logit_rec_prop", "log_vn", "survey_q", "log_add_cv", "par_devs"),
)


@dataclass
class Draft:
    layout: Layout
    version: Version
    settings: dict[str, Any] = field(default_factory=dict)
    last_phase: int = 1000
    peel: int = 0
    asks_for_pin: bool = False
    jitter_drops_pin: Origin | None = None  # the switch, if GMACS would jitter from the control file's values
    horizon: int = 0  # the last year of GMACS's own projection
    tables: dict[str, list[Any]] = field(default_factory=lambda: defaultdict(list))
    origins: dict[Path, Origin] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    order: dict[str, list[str | None]] = field(default_factory=lambda: {name: [] for name in SECTIONS})
    composition_tables: list[str] = field(default_factory=list)
    refusals: list[str] = field(default_factory=list)
    differences: dict[str, Origin] = field(default_factory=dict)  # those between versions that this stock meets
    unfitted_catch: list[tuple[str, float, Origin]] = field(default_factory=list)  # series and CV, outside the years
    tag_matrices: list[int] = field(default_factory=list)  # the number of the growth matrix of each row of tagging
    idle: dict[str, float] = field(default_factory=dict)  # values in a parameter file that the stock has no use for
    knots: list[float] = field(default_factory=list)  # of splines, as a parameter file has them
    environment: list[tuple[str, dict[int, float]]] = field(default_factory=list)  # name, and value by year

    def copy(self, layout: Layout, version: Version) -> Self:
        """One that can be read on, or changed, without changing this one."""
        return replace(
            self,
            layout=layout,
            version=version,
            settings=copy.deepcopy(self.settings),
            order=copy.deepcopy(self.order),
            tables=defaultdict(list, {name: list(rows) for name, rows in self.tables.items()}),
            origins=dict(self.origins),
            notes=list(self.notes),
            refusals=list(self.refusals),
            differences=dict(self.differences),
            idle=dict(self.idle),
            knots=list(self.knots),
        )

    def stock(self) -> SizeStock:
        """Of GMACS's files alone."""
        return build(SizeStock, self.settings, self.tables, self.locate)

    def refuse(self, option: str, origin: Origin) -> None:
        """Reading goes on, so that every unsupported option can be named at once."""
        self.refusals.append(origin.says(f"not supported: {option}"))

    def differs(self, name: str, origin: Origin) -> bool:
        """Whether the version has this difference. Ask only where it changes the stock's numbers."""
        self.differences.setdefault(name, origin)
        return DIFFERENCES[name].holds(self.version)

    def follow(self, name: str, origin: Origin) -> bool:
        """As `differs`, for a difference that is a convention: the stock gets it if the version has it."""
        if holds := self.differs(name, origin):
            self.add_convention(name, origin)
        return holds

    @property
    def population(self) -> Population:
        return Population.model_construct(**self.settings["population"])

    @property
    def years(self) -> range:
        first, last = self.settings["population"]["years"]
        return range(first, last + 1)

    @property
    def data_years(self) -> range:
        """The years that the files cover, before any peel."""
        return range(self.years.start, self.years.stop + self.peel)

    @property
    def fleets(self) -> list[str]:
        return list(self.settings["fleets"])

    def put(self, path: Path, value: Any, origin: Origin) -> None:
        """Set a setting, making the tables and lists on the way."""
        place: Any = self.settings
        for key, following in itertools.pairwise(path):
            place = (
                place[int(key)]
                if isinstance(place, list)
                else place.setdefault(key, [] if isinstance(following, int) else {})
            )
        if isinstance(place, list):
            place.append(value)
        else:
            place[path[-1]] = value
        self.origins[path] = origin
        for end in range(1, len(path)):
            self.origins.setdefault(path[:end], origin)

    def locate(self, path: Path) -> Origin:
        return next(self.origins[path[:end]] for end in range(len(path), -1, -1) if path[:end] in self.origins)

    def add_constant(self, component: str, value: float) -> None:
        constants = self.settings.setdefault("constants", {})
        constants[component] = constants.get(component, 0.0) + value

    def add_convention(self, name: str, origin: Origin) -> None:
        if name not in self.settings.setdefault("conventions", []):
            self.settings["conventions"].append(name)
            self.origins["conventions", len(self.settings["conventions"]) - 1] = origin

    def add_row(self, tokens: Tokens, table: str, kind: type[Record], origin: Origin, **fields: Any) -> None:
        try:
            self.tables[table].append(kind.model_validate({**fields, "origin": origin}))
        except ValidationError as error:
            tokens.fail(f"{error.errors()[0]['loc'][0]}: {explain(error.errors()[0])}", origin)

    def add_schedule(
        self,
        tokens: Tokens,
        table: str,
        by_year: Mapping[int, tuple[Sequence[float], Origin]],
        distinct: bool = False,
        **keys: Any,
    ) -> None:
        """One row per run of years with equal values; one without years if they never change nor are `distinct`."""
        runs: list[list[int]] = []
        for year, (values, _) in by_year.items():
            if runs and by_year[runs[-1][0]][0] == values:
                runs[-1][1] = year
            else:
                runs.append([year, year])
        for first, last in runs:
            # The last run stays open, so that the stock needs no new row for a new year.
            years = (
                {"first_year": first, "last_year": last if last != runs[-1][1] else None}
                if len(runs) > 1 or distinct
                else {}
            )
            self.add_row(tokens, table, Schedule, by_year[first][1], values=by_year[first][0], **keys, **years)


def series_names(descriptions: Sequence[Sequence[str]]) -> list[str]:
    """GMACS numbers its series. Name each by as many of its leading descriptors as tell it from the others."""
    names: list[str] = []
    for description in descriptions:
        rivals = [other for other in descriptions if other[0] == description[0]]
        telling = [word for k, word in enumerate(description) if any(rival[k] != word for rival in rivals)]
        words = [description[0], *(word for word in telling if word not in ("all", ""))]
        name = base = slug("_".join(words)).lower()
        while name in names:
            name = f"{base}_{len(names) + 1}" if name == base else f"{name}_"
        names.append(name)
    return names
