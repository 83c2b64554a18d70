"""Rows of parameters in GMACS's control file."""

import math
from typing import Any, NamedTuple

from bayescrab.errors import Origin
from bayescrab.io.gmacs.draft import Draft
from bayescrab.io.gmacs.tokens import Tokens
from bayescrab.stock.walk import Path, slot_name

_PRIORS = {0: "uniform", 1: "normal", 2: "lognormal", 3: "beta", 4: "gamma"}
_DEVIATIONS = {1: "add", 2: "multiply", 3: "log_multiplier", 11: "add", 12: "multiply", 13: "log_multiplier"}


class Row(NamedTuple):
    """A parameter that has been read, and the columns after its phase."""

    path: Path
    settings: dict[str, Any]
    rest: list[float]
    origin: Origin


class ParameterReader:
    def __init__(self, tokens: Tokens, draft: Draft) -> None:
        self.tokens, self.draft = tokens, draft
        self.deviation_phase = 0
        self._sets_of_deviations = 0

    def estimated(self, phase: float) -> bool:
        return 0 < phase <= self.draft.last_phase

    def _read(self, path: Path, columns: int, phase_fourth: bool, as_log: bool) -> Row:
        what = f"the parameter {slot_name(path)}"
        values, origin = self.tokens.row(columns, what)
        if phase_fourth:
            values.append(values.pop(3))
        start, lower, upper, prior, a, b, phase = values[:7]
        settings: dict[str, Any] = {"value": start}
        family = self.tokens.coded(prior, f"the prior of {what}", _PRIORS, origin)
        if self.estimated(self.tokens.whole(phase, f"the phase of {what}", -1000, 1000, origin)):
            if as_log:
                needed = (lower, upper) if family == "uniform" else (lower, upper, a, b)
                if min(needed) <= 0:
                    self.tokens.fail(
                        f"expected bounds and prior values above 0 for {what}: GMACS takes their logs", origin
                    )
                lower, upper, a, b = (math.log(x) if x > 0 else 0.0 for x in (lower, upper, a, b))
            settings |= {
                "bounds": [lower, upper],
                "prior": family if family == "uniform" else f"{family}({a!r}, {b!r})",
            }
        if as_log:
            if start <= 0:
                self.tokens.fail(f"expected a value above 0 for {what}: GMACS takes its log", origin)
            settings["value"] = math.log(start)
        return Row(path, settings, values[7:], origin)

    def read(self, section: str, path: Path, columns: int = 7, phase_fourth: bool = False, as_log: bool = False) -> Row:
        """One parameter: start, lower, upper, prior, its two values, phase, and any further columns."""
        row = self._read(path, columns, phase_fourth, as_log)
        self.draft.put(path, row.settings, row.origin)
        self.draft.order[section].append(slot_name(path))
        return row

    def spans(self, code: float, origin: Origin) -> list[list[int]]:
        """The periods of a set of year blocks; none for set 0."""
        index = self.tokens.whole(code, "a set of year blocks", 0, len(self.draft.blocks), origin)
        return self.draft.blocks[index - 1] if index else []

    def blocks(
        self, section: str, base: Row, code: float, origin: Origin, multiplies: bool | None = None, as_log: bool = False
    ) -> list[Row]:
        """One row per period. If `multiplies` is None, an eighth column says whether the row multiplies or replaces."""
        rows = []
        for k, span in enumerate(self.spans(code, origin)):
            row = self._read(base.path, 8 if multiplies is None or as_log else 7, False, as_log)
            relative = multiplies
            if relative is None:
                relative = self.tokens.coded(
                    row.rest[0], "whether a block is relative", {0: False, 1: True}, row.origin
                )
                if relative and any(first <= self.draft.years[0] for first, _ in self.spans(code, origin)):
                    self.tokens.refuse("relative blocks that cover the first year", row.origin)
            row.settings.update(years=span, effect="log_multiplier" if relative else "replace")
            base.settings.setdefault("blocks", []).append(row.settings)
            self.draft.origins[(*base.path, "blocks", k)] = row.origin
            self.draft.order[section].append(slot_name(base.path, span[0]))
            rows.append(row)
        return rows

    def deviations(self, section: str, base: Row, kind: float, code: float, sd: float, origin: Origin) -> None:
        if not kind:
            return
        spans = self.spans(code, origin)
        if not spans:
            self.tokens.fail("expected a set of year blocks for the yearly deviations", origin)
        effect = self.tokens.coded(kind, "the kind of yearly deviations", _DEVIATIONS, origin)
        estimate = self.estimated(self.deviation_phase)
        base.settings["deviations"] = {
            "years": spans,
            "sd": sd,
            "walk": kind > 10,
            "effect": effect,
            "estimate": estimate,
        }
        self.draft.origins[(*base.path, "deviations")] = origin
        self._sets_of_deviations += 1
        # GMACS fails to find the set it wants, and takes the one numbered as the parameter it read last.
        if (
            section != "theta"
            and len(self.draft.order[section]) + ("spline" in self.draft.settings[str(base.path[0])][base.path[1]])
            != self._sets_of_deviations
        ):
            message = (
                "GMACS 2.20.32 applies these deviations to the wrong years or group. They are applied as written, "
                "so results differ from its"
            )
            self.draft.notes.append(origin.says(message))
        years = [year for first, last in spans for year in range(first, last + 1)]
        self.draft.order["par_devs"] += [slot_name((*base.path, "deviation"), label=year) for year in years]

    def refuse_link(self, link: float, origin: Origin) -> None:
        if link:
            self.tokens.refuse("a link to an environmental series", origin)

    def with_blocks(self, section: str, paths: list[Path]) -> None:
        """Parameters in the 14-column form, followed by the rows of their blocks."""
        rows = [self.read(section, path, 14) for path in paths]
        for row in rows:
            block, _, link, _, walk, _, _ = row.rest
            self.refuse_link(link, row.origin)
            if section == "selectivity" and row.settings.get("prior", "").startswith("beta"):
                self.tokens.refuse(
                    "a beta prior on selectivity, which GMACS 2.20.32 scales by the wrong bounds", row.origin
                )
            if walk:
                reason = "GMACS 2.20.32 reads them from outside its array; a native stock supports them"
                self.tokens.refuse(f"yearly deviations in {section} ({reason})", row.origin)
            self.blocks(section, row, block, row.origin)
