"""What differs between versions of GMACS: the layout of the files, and the equations. A new version is a new row."""

import re
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

from bayescrab.errors import InputError


class Version(NamedTuple):
    major: int
    minor: int
    patch: int
    suffix: str = ""

    @classmethod
    def parse(cls, text: str) -> Self:
        parts = re.fullmatch(r"v?(\d{1,3})\.(\d{1,3})(?:\.(\d{1,3})([a-z]?))?", text.strip().lower(), re.ASCII)
        if not parts or (parts[3] is None and int(parts[1]) < 3):
            raise InputError(f"{text!r:.40} is not a version of GMACS: write one such as 2.20.17 or 2.20.32b")
        return cls(int(parts[1]), int(parts[2]), int(parts[3] or 0), parts[4] or "")

    def __str__(self) -> str:
        return f"{self.major}.{self.minor:02}.{self.patch:02}{self.suffix}"


_v = Version.parse
OLDEST, NEWEST = _v("2.20.14"), _v("3.00.02")
_NO_END = _v("999.0")


@dataclass(frozen=True)
class Layout:
    """The files of the versions from `first` up to but not including `end`, of which `newest` is the last known."""

    first: Version
    newest: Version
    end: Version
    # gmacs.dat
    jitter_from_pin: bool = False  # the jitter line has a third value
    dimensions_in_starter: bool = False  # and the shares of M in the control file, the projection's length in gmacs.dat
    # The data file
    index_column: bool = False  # the last column, or the table's place, names the index; the first only the added CV
    index_marker: bool = False  # 999 follows the single table of indices
    ogive_switch: bool = False
    effort_switch: bool = False
    # The control file
    tail_shares: bool = False  # compositions have rows for the share in a pooled tail, and for their catchability
    recruit_size_form: bool = False
    flat_codes: tuple[str, str] = ("one", "zero")  # the curves of codes 5 and 6
    treatments: bool = False  # environmental treatments, and 14 columns for the leading parameters
    copy_switch: bool = False  # a general control that copies male growth and molting to females
    terminal_molt_late: bool = False  # that control is the 18th, and not the third
    projected_weights: bool = False  # weights by year run on through the projection
    # The projection file
    economics: bool = False

    def fits(self, version: Version) -> bool:
        return self.first <= version < self.end

    @property
    def data_format(self) -> tuple[bool, ...]:
        """Equal for layouts that read gmacs.dat and the data file alike."""
        return (
            self.jitter_from_pin,
            self.dimensions_in_starter,
            self.index_column,
            self.index_marker,
            self.ogive_switch,
            self.effort_switch,
        )

    def __str__(self) -> str:
        return span_of([self])


def span_of(layouts: list[Layout]) -> str:
    first, newest = min(layout.first for layout in layouts), max(layout.newest for layout in layouts)
    return str(first) + ("" if first == newest else f" to {newest}")


def _layouts(*rows: tuple[str, str, str, dict]) -> tuple[Layout, ...]:
    layouts: list[Layout] = []
    for first, newest, end, changes in rows:
        before = layouts[-1] if layouts else Layout(OLDEST, OLDEST, OLDEST)
        layouts.append(replace(before, first=_v(first), newest=_v(newest), end=_v(end), **changes))
    return tuple(layouts)


# Each row changes the one above. Ranges overlap where a layout changed within a version, or at one that is unknown.
LAYOUTS = _layouts(
    ("2.20.14", "2.20.14", "2.20.15", {}),
    ("2.20.15", "2.20.25", "2.20.27", {"tail_shares": True}),
    ("2.20.27", "2.20.28", "2.20.29", {"index_column": True}),
    (
        "2.20.29",
        "2.20.31a",
        "2.20.32",
        {"index_marker": True, "recruit_size_form": True, "flat_codes": ("zero", "one")},
    ),
    ("2.20.32", "2.20.32b", "2.20.33", {"treatments": True}),
    ("2.20.32b", "2.20.33a", "2.20.34", {"copy_switch": True}),
    ("2.20.34", "2.20.34c", "2.20.35a", {"jitter_from_pin": True}),
    ("2.20.35a", "2.20.35a", "2.20.35b", {"ogive_switch": True}),
    ("2.20.35b", "2.20.38", "2.20.39", {"effort_switch": True}),
    ("2.20.39", "2.20.39", "2.20.40", {"projected_weights": True}),
    ("2.20.40", "2.20.47", "3.00.00", {"economics": True}),
    ("3.00.00", "3.00.02", "999.0", {"dimensions_in_starter": True, "terminal_molt_late": True}),
)


class Difference(NamedTuple):
    """What the versions from `first` up to but not including `end` do, and the others do not.

    A difference without `text` is a convention of the same name, which says what it does. One with `text` changes how
    a control is read, and so becomes an ordinary setting.
    """

    first: Version
    end: Version = _NO_END
    text: str = ""

    @property
    def versions(self) -> str:
        if self.first == OLDEST:
            return f"before {self.end}"
        return f"from {self.first}" + ("" if self.end == _NO_END else f" until {self.end}")

    def holds(self, version: Version) -> bool:
        return self.first <= version < self.end


DIFFERENCES = {
    "joined_parts_as_typed": Difference(OLDEST, _v("2.20.16")),
    "joined_parts_sum_to_sample_size": Difference(_v("2.20.16"), _v("2.20.20")),
    "tier4_fmsy_for_each_fleet": Difference(OLDEST, _v("2.20.18")),
    "molt_increments_not_fitted": Difference(OLDEST, _v("2.20.22")),
    "molt_increments_take_tagging_weight": Difference(_v("2.20.22"), _v("2.20.25")),
    "recruitment_residuals_of_both_sexes": Difference(_v("2.20.30"), _v("2.20.31a")),
    "capture_rates_in_catch_compositions": Difference(_v("2.20.37")),
    "empty_catch_rows_add_nothing": Difference(_v("2.20.37")),
    "selectivity_deviations_always_multiply": Difference(
        OLDEST, _v("2.20.29"), "selectivity deviations of kind 2 multiply the parameter, where later they add to it"
    ),
    "recruitment_blocks_as_logs": Difference(
        OLDEST, _v("2.20.34b"), "the log is taken of the values given for a block of mean recruitment"
    ),
    "mortality_groups_count_shells": Difference(
        OLDEST, _v("2.20.34c"), "the group that M refers to is counted among the groups with their shell conditions"
    ),
    "recruits_counted_twice": Difference(
        OLDEST, _v("2.20.35"), "with maturity and shell but no terminal molt, recruits are added to the mature crab too"
    ),
    "dirichlet_multinomial_floor": Difference(
        _v("2.20.35a"), text="the Dirichlet-multinomial adds 1e-10 to every share, so that empty bins count"
    ),
    "open_blocks_reach_projection": Difference(
        _v("2.20.39"), text="a block that ends in year 0 runs on into the projection, and so covers the last survey"
    ),
    "larger_multinomial_floor": Difference(
        _v("2.20.45"), text="composition likelihood 7 adds 0.001 to every share, where earlier it adds 0.00001"
    ),
    "plateau_share_as_log": Difference(
        _v("2.20.45a"), text="the fourth parameter of selectivity 15 is estimated as its log"
    ),
    "projected_catch_as_fitted": Difference(
        _v("3.00.01"), text="the catch of the OFL has the same total mortality as the catches of the fit"
    ),
}


def landmarks(layouts: list[Layout]) -> list[Version]:
    """Newest first, one version for each set of equations that these layouts can have."""
    versions = {layout.newest for layout in layouts} | {layout.first for layout in layouts}
    versions |= {version for difference in DIFFERENCES.values() for version in (difference.first, difference.end)}
    by_equations: dict[tuple[bool, ...], Version] = {}
    for version in sorted(versions, reverse=True):
        if any(layout.first <= version <= layout.newest for layout in layouts):
            by_equations.setdefault(tuple(difference.holds(version) for difference in DIFFERENCES.values()), version)
    return list(by_equations.values())
