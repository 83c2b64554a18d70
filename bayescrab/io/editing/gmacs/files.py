"""GMACS's files as they have just been read, each value with its meaning, and where their yearly rows stand."""

from collections.abc import Sequence
from itertools import batched
from pathlib import Path

from bayescrab.errors import InputError
from bayescrab.io.editing.gmacs.text import Text
from bayescrab.io.gmacs.reading import Files
from bayescrab.io.gmacs.versions import Layout, Version

type Spans = list[tuple[int, ...]]
type Rows = dict[int, tuple[int, ...]]  # by year, the positions of the row that serves it

FIXED_TABLES = {"growth": "growth_matrix", "molting": "molt_probability", "maturation": "maturation"}
_SHARES_OF_M = "the seasons' shares of M"


class ReadFiles:
    """`dimensions` is whichever file has the first and last year, and `seasons` whichever has the shares of M."""

    def __init__(self, entry: Path, layout: Layout, version: Version) -> None:
        self.files = Files.at(entry)
        attempt = self.files.read(layout, version)
        if attempt.misfit:
            raise InputError(*attempt.misfit.problems)
        self.draft = attempt.draft
        self.data, self.control, self.projection = map(
            Text, (self.files.data, self.files.control, self.files.projection)
        )
        starter = Text(self.files.starter) if self.files.starter and layout.dimensions_in_starter else None
        self.dimensions, self.seasons = (starter, self.control) if starter else (self.data, self.data)

    def save(self) -> None:
        for text in {self.data, self.control, self.projection, self.dimensions}:
            text.save()

    def block_sets(self) -> list[tuple[int, list[tuple[int, ...]]]]:
        """For each set of year blocks, the position of its count, and those of each block's first and last year."""
        tokens = self.control.tokens
        years = batched(tokens.positions_of("the first year of a block", "the last year of a block"), 2)
        counts = tokens.positions_of("the number of periods in a set of blocks")
        return [(at, [next(years) for _ in range(int(self.control.number(at)))]) for at in counts]

    def spans(self, blocks: Sequence[tuple[int, ...]]) -> Spans:
        """A block that ends in year 0 has no end."""
        return [tuple(year for at in block if (year := int(self.control.number(at)))) for block in blocks]

    def fixed_tables(self) -> dict[tuple[str, str], tuple[int, list[tuple[int, ...]]]]:
        """By table and sex: the number of its set of blocks, and the positions of each period's entry."""
        population = self.draft.population
        tables: dict[tuple[str, str], tuple[int, list[tuple[int, ...]]]] = {}
        sets = iter(self.control.tokens.positions_of("a set of year blocks"))
        for table in list(FIXED_TABLES.values())[: 2 + population.maturity_states]:
            for sex in population.sexes:
                number, classes = int(self.control.number(next(sets))), population.classes_of(sex)
                if positions := self.control.tokens.positions_of(f"a row of the {sex} {table.replace('_', ' ')}"):
                    tables[table, sex] = number, list(batched(positions, classes ** (1 + (table == "growth_matrix"))))
        return tables

    def periods_by_year(self, spans: Spans, last: int) -> dict[int, int]:
        """Which entry of a fixed table each year has, if the model ends in `last`. They stand as they first occur."""
        reaches = self.draft.differs("open_blocks_reach_projection", self.control.tokens.origin)
        ends = [(*span, max(last, span[0], self.draft.horizon * reaches))[1] for span in spans]
        entries: dict[int, int] = {}
        by_year = {}
        for year in range(self.draft.years[0], last + 2):
            block = max((k for k, span in enumerate(spans) if span[0] <= year <= ends[k]), default=-1)
            by_year[year] = entries.setdefault(block, len(entries))
        return by_year

    def yearly_rows(self, table: str) -> tuple[Text, dict[tuple, Rows]]:
        """The file that has this yearly table, and its rows by `group_of`. Tables that are not by year have none."""
        draft, population = self.draft, self.draft.population
        first, last = draft.years[0], draft.years[-1]
        if table == "season_mortality":
            rows = list(batched(self.seasons.tokens.positions_of(_SHARES_OF_M), draft.settings["seasons"]["count"]))
            return self.seasons, {(None, "all", "all", None): {y: rows[(y - first) % len(rows)] for y in draft.years}}
        if table in FIXED_TABLES.values():
            sets, by_group = self.block_sets(), {}
            for (name, sex), (number, entries) in self.fixed_tables().items():
                periods = self.periods_by_year(self.spans(sets[number - 1][1]) if number else [], last)
                if name == table != "growth_matrix":
                    by_group[None, sex, "all", None] = {year: entries[k] for year, k in periods.items()}
            return self.control, by_group
        groups: list[tuple]
        if table in ("selectivity", "retention"):
            meaning, curves = (
                f"a row of fixed {table}",
                {x: y.get(table, {}) for x, y in draft.settings["fleets"].items()},
            )
            by_sex = [(fleet, sex) for sex in population.sexes for fleet in curves if sex in curves[fleet]]
            groups = [(fleet, sex, "all", None) for fleet, sex in by_sex if curves[fleet][sex]["form"] == "table"]
        elif table == "weight_at_size":
            meaning, groups = "weights by size", [(None, x.sex, x.maturity, None) for x in population.groups(False)]
        else:
            meaning, groups = "maturity by size", [(None, sex, "all", None) for sex in population.sexes]
        rows = list(batched(self.control.tokens.positions_of(meaning), population.n_classes))
        each = len(rows) // len(groups) if rows else 0
        years = range(first, max(first + each, last + 2))
        return self.control, {
            group: {year: rows[k * each + (year - first) % each] for year in years}
            for k, group in enumerate(groups)
            if rows
        }
