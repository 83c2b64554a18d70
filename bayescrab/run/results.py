"""The studies and projections stored in a folder: what each was made from, and whether that still holds."""

import json
import math
import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple, Self

from bayescrab.io.atomic import to_json
from bayescrab.run.identity import draws_sha256, stock_in_doubt, text_sha256
from bayescrab.run.record import Run, applied_buffer
from bayescrab.run.saved import read_json

PROJECTION = "projection"
ADVICE = {"buffer": "buffer", "p_star": "P*", "sigma_b": "sigma_b"}  # the options of the ABC, as users read them

APPLIED = "applied_buffer"  # the share by which those options put the ABC below the OFL

# What a kind of study takes from the ABC. A kind that is not listed depends on all the options.
_ADVICE_USED: dict[str, tuple[str, ...]] = {
    **dict.fromkeys(("retrospective", "jitter", "per_recruit", "indicators", "calibration", "crosstest"), ()),
    "profile": (APPLIED,),
    "mse": (APPLIED, "p_star"),
}
_STRATEGIES_WITHOUT_ABC = {"none", "bycatch", "fixed", "f35", "f40", "ofl"}
_REFITS = ("retrospective", "profile", "jitter", "calibration")


class Result(NamedTuple):
    """A study or a projection. `file` is its path from the folder, and `summary` what that file holds."""

    kind: str
    file: str
    summary: dict[str, Any]

    @classmethod
    def to_store(cls, kind: str, file: str, summary: Mapping[str, Any]) -> Self:
        """As it will be read back."""
        return cls(kind, file, json.loads(to_json(summary, None)))

    @property
    def content(self) -> bytes:
        return to_json(self.summary).encode()


def stored_results(folder: Path) -> list[Result]:
    results = []
    for place, kind, required in (
        ("projections", PROJECTION, ("options", "years", "units")),
        ("retrospectives", "retrospective", ("options", "peels", "full")),
        ("studies", None, ("key",)),
    ):
        for path in sorted(folder.glob(f"{place}/*.json")):
            summary = read_json(path, required)
            results.append(Result(kind or path.stem.rpartition("_")[0], f"{place}/{path.name}", summary))
    return results


def made_from(
    title: str, run: Run | None, advice: Mapping[str, float], files: Iterable[str | os.PathLike[str]]
) -> dict[str, Any]:
    """The entry `made_from` of a result, which stands beside its `input_sha256` and `options`."""
    return {
        "stock": title,
        "draws_sha256": draws_sha256(run) if run else None,
        "advice": dict(advice) | ({APPLIED: applied_buffer(run)} if run else {}),
        "files_sha256": {Path(file).name: text_sha256(Path(file).read_bytes()) for file in files},
    }


def is_of(result: Result, run: Run) -> bool:
    """Whether it was made from these draws, or else from their stock, priors and model.

    The first releases recorded no draws, and for projections and retrospectives no stock either.
    """
    summary, inputs = result.summary, result.summary.get("input_sha256")
    if inputs is None:
        return result.kind in (PROJECTION, "retrospective") and summary.get("stock") in (None, run.stock.name)
    if inputs != run.summary["input_sha256"] and inputs != run.stock.digest():
        return False
    if draws := summary.get("made_from", {}).get("draws_sha256"):
        return draws == draws_sha256(run)
    if run.summary.get("model") and ("made_from" in summary or result.kind in _REFITS):
        return False
    options, priors = summary.get("options", {}), run.summary["settings"]["priors"]
    return bool(options.get("mode_only")) or options.get("priors", priors) == priors


def can_join(result: Result, run: Run) -> bool:
    """A new study of a stock must also follow any earlier rules that the run keeps, which its digest shows."""
    summary = result.summary
    is_of_a_stock = "made_from" in summary and not summary["made_from"]["draws_sha256"]
    has_its_stock = summary["input_sha256"] == run.stock.digest() if is_of_a_stock else "input_sha256" in summary
    return has_its_stock and is_of(result, run)


def _advice_used(result: Result, run: Run) -> dict[str, float]:
    summary, names = result.summary, _ADVICE_USED.get(result.kind, ADVICE)
    if result.kind == PROJECTION and summary["options"].get("catch") is None:  # a catch is set beside the ABC
        strategies = {x["strategy"] for x in summary.get("alternatives", [summary["options"]])}
        names = () if strategies <= _STRATEGIES_WITHOUT_ABC else (APPLIED,)
    if "made_from" in summary:
        used = summary["made_from"]["advice"]
    elif result.kind == PROJECTION:  # this and the next two were saved before `made_from` was
        used = summary["options"]
    elif result.kind == "profile":
        used = {"buffer": run.stock.management.buffer}
    else:
        used = (summary["runs"][0] if result.kind in ("comparison", "scenarios") else summary).get("abc", {})
    used = {APPLIED: used.get("buffer"), **used}
    return {name: used[name] for name in names if used.get(name) is not None}


def why_outdated(result: Result, run: Run) -> str:
    """What to say after the name of its file; nothing, if the result holds for the run as it stands."""
    if not is_of(result, run):
        return "is not of this run, and is left out"
    advice = run.summary["abc"] | {APPLIED: applied_buffer(run)}
    changes = [
        f"a {ADVICE.get(name, 'buffer')} of {value:g}, not {advice[name]:g}"
        for name, value in _advice_used(result, run).items()
        if not math.isclose(value, advice[name])
    ]
    return f"was made with {', and '.join(changes)}: repeat its command" if changes else ""


def notices(run: Run) -> list[str]:
    """What in the run's folder must not be relied on."""
    outdated = [f"OUTDATED: {file} {reason}." for file, reason in run.summary.get("outdated", {}).items()]
    return [doubt, *outdated] if (doubt := stock_in_doubt(run)) else outdated


def request_of(kind: str, summary: Mapping[str, Any]) -> dict[str, Any]:
    """The options that were asked for, which a later release's unused options do not change.

    A projection's options also list the run's advice, which was not asked for.
    """
    used = {name: x for name, x in summary.get("options", {}).items() if x not in (None, []) and x is not False}
    return {name: x for name, x in used.items() if kind != PROJECTION or name not in ADVICE}


def _repeats(new: Result, old: Result) -> bool:
    if new.kind != old.kind or old.summary.get("input_sha256") not in (None, new.summary.get("input_sha256")):
        return False
    return "options" in new.summary and request_of(new.kind, new.summary) == request_of(old.kind, old.summary)


def with_added(results: Sequence[Result], added: Sequence[Result]) -> tuple[list[Result], list[Result]]:
    """The results after these have joined them, and those that go because they have been repeated under a new name."""
    new_files = {result.file for result in added}
    others = [old for old in results if old.file not in new_files]
    repeated = [old for old in others if any(_repeats(new, old) for new in added)]
    return sorted([*(old for old in others if old not in repeated), *added], key=lambda result: result.file), repeated
