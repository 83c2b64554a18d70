"""What profiles and jitters both have to say about the mode that they start from."""

from bayescrab.report.studies import Result
from bayescrab.report.text.run_text import number
from bayescrab.report.units import Units


def caveats(result: Result, units: Units) -> list[str]:
    sentences = []
    if better := result["better_mode"]:
        mode = result["mode"]
        ofl, before = (number(fit["quantities"]["ofl"] * units.factor) for fit in (better, mode))
        sentences.append(
            f"A BETTER MODE was found: its objective is {mode['objective'] - better['objective']:.3f} below that of "
            f"`fit`, and its OFL is {ofl} {units.label} against {before}."
        )
    if result["held"]:
        sentences.append(f"These are held at their estimates, and add no uncertainty: {', '.join(result['held'])}.")
    return sentences
