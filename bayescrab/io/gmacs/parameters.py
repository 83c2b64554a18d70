"""Rows of parameters in GMACS's control file."""

import math
from typing import Any, NamedTuple

from bayescrab.errors import Origin
from bayescrab.io.gmacs.draft import Draft
from bayescrab.io.gmacs.links import Term, link
from bayescrab.io.gmacs.tokens import Tokens
from bayescrab.io.gmacs.versions import Version
from bayescrab.stock.settings.fleets import PLAIN_CURVE_FIELDS
from bayescrab.stock.walk import Path, slot_name

_PRIORS = {-1: "flat", 0: "uniform", 1: "normal", 2: "lognormal", 3: "beta", 4: "gamma"}
_DEVIATIONS = {1: "add", 2: "multiply", 3: "log_multiplier", 11: "add", 12: "multiply", 13: "log_multiplier"}
_LINKS = {1: "add", 2: "multiply", 3: "log_multiplier"}
# These versions index the deviations of selectivity wrongly, and stop.
_MISINDEXING = Version.parse("2.20.32"), Version.parse("2.20.34")
# The count of earlier parameters from which GMACS loses the place of a link's coefficients.
_LAST_LINK_PLACE = {"growth": 99, "selectivity": 100}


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
        self.copies_growth = False
        self.year_blocks: list[list[list[int]]] = []
        self.open_ended: set[int] = set()  # the sets of blocks that have a last year of 0
        self.treatments: list[list[Term]] = []
        self._sets_of_deviations = 0
        self._long_links: dict[str, Origin] = {}  # by section, the last link of several coefficients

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
                needed = (lower, upper) if family in ("flat", "uniform") else (lower, upper, a, b)
                if min(needed) <= 0:
                    self.tokens.fail(
                        f"expected bounds and prior values above 0 for {what}: GMACS takes their logs", origin
                    )
                lower, upper, a, b = (math.log(x) if x > 0 else 0.0 for x in (lower, upper, a, b))
            settings |= {
                "bounds": [lower, upper],
                "prior": family if family in ("flat", "uniform") else f"{family}({a!r}, {b!r})",
            }
        if as_log:
            if start <= 0:
                self.tokens.fail(f"expected a value above 0 for {what}: GMACS takes its log", origin)
            settings["value"] = math.log(start)
        is_log = path[0] == "fleets" and path[-1] not in PLAIN_CURVE_FIELDS and path[-1] != "coefficients"
        if is_log and settings.get("prior", "flat") not in ("flat", "uniform"):
            self.draft.add_convention("log_priors_without_jacobian", origin)
        return Row(path, settings, values[7:], origin)

    def read(self, section: str, path: Path, columns: int = 7, phase_fourth: bool = False, as_log: bool = False) -> Row:
        """One parameter: start, lower, upper, prior, its two values, phase, and any further columns."""
        row = self._read(path, columns, phase_fourth, as_log)
        if origin := self._long_links.pop(section, None):
            fault = f"counts this link's coefficients as one, and takes the wrong parameters for {slot_name(path)}"
            self._warn_of_link(fault, origin)
        self.draft.put(path, row.settings, row.origin)
        self.draft.order[section].append(slot_name(path))
        return row

    def spans(self, code: float, origin: Origin) -> list[list[int]]:
        """The periods of a set of year blocks; none for set 0."""
        index = self.tokens.whole(code, "a set of year blocks", 0, len(self.year_blocks), origin)
        spans = self.year_blocks[index - 1] if index else []
        if index in self.open_ended and self.draft.differs("open_blocks_reach_projection", origin):
            return [[first, last or max(self.draft.horizon, self.draft.years[-1], first)] for first, last in spans]
        return [[first, last or max(self.draft.years[-1], first)] for first, last in spans]

    def blocks(self, section: str, base: Row, code: float, origin: Origin, multiplies: bool | None = None) -> list[Row]:
        """One row per period. If `multiplies` is None, an eighth column says whether the row multiplies or replaces."""
        rows = []
        for k, span in enumerate(self.spans(code, origin)):
            as_log = section == "theta" and self.draft.differs("recruitment_blocks_as_logs", origin)
            row = self._read(base.path, 8 if multiplies is None or section == "theta" else 7, False, as_log)
            relative = multiplies
            if relative is None:
                relative = self.tokens.coded(
                    row.rest[0], "whether a block is relative", {0: False, 1: True}, row.origin
                )
                if relative and any(first <= self.draft.years[0] for first, _ in self.spans(code, origin)):
                    self.draft.refuse("relative blocks that cover the first year", row.origin)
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
        effect = self.tokens.coded(
            kind, "the kind of yearly deviations", self._deviation_kinds(section, kind, origin), origin
        )
        estimate = self.deviation_phase > 0  # GMACS does not hold these to the last phase
        base.settings["deviations"] = {
            "years": spans,
            "sd": sd,
            "walk": kind > 10,
            "effect": effect,
            "estimate": estimate,
        }
        self.draft.origins[(*base.path, "deviations")] = origin
        self._sets_of_deviations += 1
        years = [year for first, last in spans for year in range(first, last + 1)]
        path = (*(key if isinstance(key, str) else f"class_{key + 1}" for key in base.path), "deviation")
        self.draft.order["par_devs"] += [slot_name(path, label=year) for year in years]
        if self._is_misapplied(section, base, len(spans)):
            message = (
                f"GMACS {self.draft.version} applies these deviations to the wrong years or group. They are applied "
                "as written, so results differ from its"
            )
            self.draft.notes.append(origin.says(message))

    def _deviation_kinds(self, section: str, kind: float, origin: Origin) -> dict[int, str]:
        if section != "selectivity":
            return _DEVIATIONS
        multiplies = kind == 2 and self.draft.differs("selectivity_deviations_always_multiply", origin)
        return {1: "log_multiplier", 2: "log_multiplier" if multiplies else "add"}

    def _is_misapplied(self, section: str, base: Row, periods: int) -> bool:
        version, order = self.draft.version, self.draft.order
        if section == "selectivity":  # GMACS keeps two digits of a deviation's number
            early = version < Version.parse("2.20.26")
            return (
                _MISINDEXING[0] <= version < _MISINDEXING[1] or len(order["par_devs"]) > 99 or (early and periods > 1)
            )
        if section == "theta":
            return False
        # GMACS fails to find the set it wants, and takes the one numbered as the parameter it read last.
        has_spline = "spline" in self.draft.settings[str(base.path[0])][base.path[1]]
        return len(order[section]) + has_spline != self._sets_of_deviations

    def links(self, section: str, base: Row, kind: float, treatment: float, code: float, origin: Origin) -> None:
        """One row for each coefficient of the environmental treatment. They act in the years of a set of blocks."""
        if not kind:
            return
        columns = 8 if section in ("theta", "growth", "selectivity") else 7
        if not self.draft.layout.treatments:
            self._read((*base.path, "coefficients"), columns, False, False)
            self.draft.refuse("a link to an environmental series in a layout without environmental treatments", origin)
            return
        effect = self.tokens.coded(kind, "the kind of environmental link", _LINKS, origin)
        number = self.tokens.whole(treatment, "an environmental treatment", 1, len(self.treatments), origin)
        if not (spans := self.spans(code, origin)):
            self.tokens.fail("expected a set of year blocks for the environmental link", origin)
        if section == "log_add_cv":
            self.draft.refuse("a link on an added CV, where GMACS takes the log of its coefficients", origin)
        if as_log := section == "theta":
            message = (
                "as in GMACS, the start, bounds and prior of this link's coefficients are the logs of those written"
            )
            self.draft.notes.append(origin.says(message))
        links, first_place = base.settings.setdefault("links", []), len(self.draft.order[section])
        for term in self.treatments[number - 1]:
            settings = link(self.draft, term, spans, [other["covariate"] for other in links], origin)
            rows = [self._read((*base.path, "coefficients"), columns, False, as_log) for _ in range(term.degree)]
            links.append(settings | {"effect": effect, "coefficients": [row.settings for row in rows]})
            stem = (key if isinstance(key, str) else f"class_{key + 1}" for key in base.path)
            path = (*stem, f"{settings['covariate']}_effect")
            self.draft.order[section] += [slot_name((*path, k) if len(rows) > 1 else path) for k in range(len(rows))]
        self.draft.origins[(*base.path, "links")] = origin
        if section in ("mortality", "survey_q") and sum(len(x["coefficients"]) for x in links) > 1:
            self._long_links[section] = origin
        if section == "selectivity" and any(first <= self.draft.years[0] for first, _ in spans):
            self._warn_of_link("applies a link that covers the first year to the wrong parameter", origin)
        if section in ("growth", "selectivity") and first_place >= _LAST_LINK_PLACE[section]:
            self._warn_of_link("keeps two digits of the place of this link's coefficients, and takes others", origin)

    def _warn_of_link(self, fault: str, origin: Origin) -> None:
        message = f"GMACS {fault} (as of 2.20.32). The link is applied as written, so results differ from its"
        self.draft.notes.append(origin.says(message))

    def with_blocks(self, section: str, paths: list[Path]) -> None:
        """Parameters in the 14-column form, followed by the rows of their blocks and links."""
        rows = [self.read(section, path, 14) for path in paths]
        for row in rows:
            block, _, kind, treatment, walk, walk_block, sd = row.rest
            if section == "selectivity" and row.settings.get("prior", "").startswith("beta"):
                self.draft.refuse("a beta prior on selectivity, which GMACS scales by the wrong bounds", row.origin)
            if walk and section == "growth":
                reason = "GMACS reads them from outside its array; a stock folder supports them"
                self.draft.refuse(f"yearly deviations in growth ({reason})", row.origin)
            self.blocks(section, row, block, row.origin)
            self.links(section, row, kind, treatment, walk_block, row.origin)
            if section == "selectivity":
                self.deviations(section, row, walk, walk_block, sd, row.origin)
