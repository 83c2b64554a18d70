"""What GMACS itself wrote: the version, objective, reference points and estimates in its report, Gmacsall.out."""

import re
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from bayescrab.errors import InputError
from bayescrab.io.gmacs.versions import Version
from bayescrab.io.text import find

REPORT = "Gmacsall.out"
_NUMBER = r"[+-]?\d+\.?\d*(?:[eE][+-]?\d+)?"
_MOST_CHARACTERS = 3_000_000  # all that is read stands near the top of a report, which may be far longer
_TOTALS = {
    "Catch_data": "catch",
    "Index_data": "index",
    "Size_data": "composition",
    "Stock_recruitment": "recruitment",
    "Tagging_data": "tagging",
    "Growth_data": "growth",
    "MMO_data": "maturity",
    "MMOD_data": "maturity",
    "Penalties": "penalty",
    "Priors": "priors",
    "Initial_size_structure": "initial_size_structure",
    "Total": "objective",
}
_QUANTITIES = {"BMSY": "bmsy", "Bcurr/BMSY": "status", "OFL(tot)": "ofl"}


@dataclass(frozen=True)
class Report:
    path: Path

    @cached_property
    def text(self) -> str:
        try:
            with self.path.open(encoding="latin-1") as file:
                return file.read(_MOST_CHARACTERS)
        except OSError as error:
            raise InputError(f"{self.path}: cannot be read: {error.strerror}") from None

    @property
    def heading(self) -> str:
        """The version as it is written, which before 2.20 had other forms; empty if there is none."""
        written = re.search(r"GMACS Ver[si]+on (\d+\.\d+\.[\w.]*\w)", self.text[:1000])
        return written[1] if written else ""

    @property
    def version(self) -> Version | None:
        try:
            return Version.parse(self.heading)
        except InputError:
            return None

    def _numbers(self, label: str) -> list[float]:
        line = re.search(rf"(?m)^{re.escape(label)} *:?((?:[ \t]+{_NUMBER})+)[ \t]*$", self.text)
        return [float(word) for word in line[1].split()] if line else []

    @property
    def totals(self) -> dict[str, float]:
        """The weighted components by bayescrab's names, and the objective."""
        totals = {name: numbers[-1] for label, name in _TOTALS.items() if (numbers := self._numbers(label))}
        if "growth" not in totals and "tagging" in totals:  # early reports count molt increments as tagging
            totals["tagging_and_growth"] = totals.pop("tagging")
        return totals

    @property
    def quantities(self) -> dict[str, float]:
        """Empty if GMACS did not compute reference points."""
        reported = {name: numbers[0] for label, name in _QUANTITIES.items() if (numbers := self._numbers(label))}
        return reported if reported.get("bmsy") else {}

    @property
    def estimates(self) -> list[tuple[str, float]]:
        """Each parameter's label and value, fixed ones too, in the order of a gmacs.par but for its placeholders."""
        table = re.search(r"(?s)Estimated[ _]parameters[^\n]*\n(.*?)>EOD<", self.text)
        rows = re.findall(rf"(?m)^\d+ +(\S[^\n]*?) *: +({_NUMBER})\b", table[1]) if table else []
        return [(label, float(value)) for label, value in rows]


def report_in(folder: Path) -> Report | None:
    path = find(folder, REPORT)
    return Report(path) if path else None
