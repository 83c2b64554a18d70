"""What a run's search for modes found, and what its sampler had to do, in words. Older runs recorded neither."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

from bayescrab.model.parameters.slots import PRIORS_AROUND_PINS

type Summary = Mapping[str, Any]


def _times(count: int) -> str:
    return {1: "once", 2: "twice"}.get(count, f"{count} times")


def evidence_lines(summary: Summary) -> Iterator[str]:
    """What stands behind the verdict."""
    diagnostics = summary["diagnostics"]
    if tail := diagnostics.get("min_ess_tail"):
        yield f"The tail ESS of MMB and the OFL is at least {tail:,.0f}."
    if search := summary.get("search"):
        yield (
            f"{search['agreed']} of {search['searches']} independent searches agreed on the best mode, to within "
            f"{search['within']:g} of its objective, {summary['mode']['objective']:.2f}."
        )
        if search["fresh_starts"]:
            yield f"Sampling began again {_times(search['fresh_starts'])}, because the draws led to a better mode."
    if cuts := diagnostics.get("step_size_cuts"):
        yield f"The step size was cut {_times(cuts)}, because draws diverged."
    if dropped := diagnostics.get("dropped_draws"):
        yield f"{dropped:,} earlier draws were dropped, of which {diagnostics['dropped_divergences']:,} had diverged."


def minima_lines(summary: Summary, amount: Callable[[float], str]) -> Iterator[str]:
    """Each minimum that gives other advice than the best. `amount` writes a catch with its unit."""
    for other in (summary.get("search") or {}).get("other_minima", ()):
        fate = " It was NOT SAMPLED: only the best four are." if other["dropped"] else ""
        yield (
            f"Another minimum, {other['objective'] - summary['mode']['objective']:.1f} worse in the objective, has an "
            f"OFL of {amount(other['ofl'])}.{fate} {other['difference']}"
        )


def prior_lines(summary: Summary, amount: Callable[[float], str], conventions: tuple[str, ...]) -> Iterator[str]:
    """Why the added priors matter, where they do."""
    priors = summary["priors"]
    if priors.get("difference"):
        yield f"Without them the best mode has an OFL of {amount(priors['at_mode_as_given'])}. {priors['difference']}"
    if priors["added"] and PRIORS_AROUND_PINS in conventions:
        yield (
            f"Those priors are centred on the pins, by an earlier rule ({PRIORS_AROUND_PINS}), so a starting file has "
            "shaped this posterior. Run the original folder again for priors around its own values."
        )
