"""The table [update]: how each series is made from what the agencies deliver, and how the years move."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, ValidationError, model_validator

from bayescrab.errors import InputError, Origin
from bayescrab.io.sources import Source, one_or_more
from bayescrab.io.toml import read_toml
from bayescrab.stock.findings import Path as KeyPath
from bayescrab.stock.findings import describe
from bayescrab.stock.periods import Move
from bayescrab.stock.settings.parameter import NonNegative, Positive, Settings, Span, Year
from bayescrab.stock.validation.malformed import explain

type Listed[T] = Annotated[list[T], BeforeValidator(one_or_more)]


class LongTable(Source):
    """A Source whose rows are added up by year."""

    file: Listed[str]  # type: ignore[assignment]
    columns: dict[str, Listed[str]] = Field(default_factory=dict)  # type: ignore[assignment]
    years: Span | None = None  # type: ignore[assignment]


class Term(LongTable):
    unit: Literal["t", "kt", "kg", "lb", "thousand lb", "million lb"] | None = None

    @model_validator(mode="after")
    def _only_picks(self) -> "Term":
        if type(self) is Term and self.fill:
            raise ValueError("fill belongs to the recipe, and not to one of its terms")
        return self


class Recipe(LongTable):
    decimals: Annotated[int, Field(ge=0, le=15)] | None = None
    tolerance: NonNegative | None = None
    take: Listed[Literal["value", "cv", "values", "sample_size"]] | None = None

    def rounded(self, value: float) -> float:
        return value if self.decimals is None else round(value, self.decimals)


class AmountRecipe(Recipe, Term):
    """For a catch or an index."""

    plus: Listed[Term] = Field(default_factory=list)
    less: Listed[Term] = Field(default_factory=list)
    if_negative: Literal["refuse", "median_share"] = "refuse"
    if_zero: Positive | None = None


class SampleSize(Settings):
    """min(per_crab x crab measured, cap). A cap may change over time: { 1990 = 150, 2023 = 100 }."""

    per_crab: Positive = 1.0
    cap: dict[int, Positive] = Field(default_factory=dict)

    @model_validator(mode="before")
    @classmethod
    def _one_cap(cls, given: Any) -> Any:
        is_number = isinstance(given, dict) and isinstance(given.get("cap"), int | float)
        return given | {"cap": {0: given["cap"]}} if is_number else given

    def of(self, crab: float, year: int) -> float:
        since = max((first for first in self.cap if first <= year), default=min(self.cap, default=None))
        return self.per_crab * crab if since is None else min(self.per_crab * crab, self.cap[since])


class SizeRecipe(Recipe):
    """For a composition."""

    below: Literal["drop", "pool", "count"] = "drop"
    above: Literal["drop", "pool", "count"] = "pool"
    classes_hold: Literal["lower_edge", "upper_edge"] = "lower_edge"
    joint_with: Listed[str] | None = None
    sample_size: SampleSize | None = None


class Update(Settings):
    catch: dict[str, Listed[AmountRecipe]] = Field(default_factory=dict)
    indices: dict[str, Listed[AmountRecipe]] = Field(default_factory=dict)
    compositions: dict[str, Listed[SizeRecipe]] = Field(default_factory=dict)
    files: dict[str, Listed[Source]] = Field(default_factory=dict)
    closed: dict[str, Listed[Year]] = Field(default_factory=dict)
    keep_history: Listed[str] = Field(default_factory=list)
    periods: dict[str, Move | tuple[Year, Year]] = Field(default_factory=dict)
    settings: dict[str, Any] = Field(default_factory=dict)

    @model_validator(mode="before")
    @classmethod
    def _periods_make_sense(cls, given: Any) -> Any:
        periods = given.get("periods") if isinstance(given, dict) else None
        for name, move in periods.items() if isinstance(periods, dict) else ():
            if move not in ("slides", "grows", "stays") and not (isinstance(move, list) and len(move) == 2):
                raise ValueError(f'periods.{name} must be "slides", "grows", "stays" or [first, last], not {move!r}')
        return given


@dataclass(frozen=True)
class Recipes:
    """An [update] table, and where its keys stand."""

    table: Update
    file: Path | None
    lines: Mapping[KeyPath, int]

    def origin(self, *keys: str | int) -> Origin:
        path = ("update", *(key.lower() if isinstance(key, str) else key for key in keys))
        line = next((self.lines[path[:end]] for end in range(len(path), 0, -1) if path[:end] in self.lines), 0)
        return Origin(str(self.file or ""), line)


def read_recipes(path: Path | None) -> Recipes:
    """Of a stock.toml, a bayescrab.toml, or a file that has that table alone. It need not have one."""
    settings, lines = read_toml(path) if path else ({}, {})
    try:
        return Recipes(Update.model_validate(settings.get("update", {})), path, lines)
    except ValidationError as error:
        blank = Recipes(Update(), path, lines)
        findings = []
        for item in error.errors():
            # A lone recipe is read as a list of one, which its author did not write.
            keys = [key for k, key in enumerate(item["loc"]) if key != 0 or ("update", *item["loc"][: k + 1]) in lines]
            findings.append((("update", *keys), explain(item)))
        raise InputError(*describe(findings, lambda keys: blank.origin(*keys[1:]))) from None
