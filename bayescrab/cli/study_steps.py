"""The steps that the commands for studies share."""

import re
from pathlib import Path
from typing import TYPE_CHECKING

from bayescrab.cli import options as o
from bayescrab.cli.stock_choice import StockChoice
from bayescrab.errors import InputError

if TYPE_CHECKING:
    from bayescrab.run.record import Run
    from bayescrab.stock import Stock
    from bayescrab.studies.shared.study import Study


def parsed_years(text: str | None) -> tuple[int, int] | None:
    found = re.fullmatch(r"(\d{4})(?:[-:](\d{4}))?", text or "")
    if text and not found:
        raise InputError(f"write years as FIRST-LAST, such as 1982-2017, not {text!r}")
    return (int(found[1]), int(found[2] or found[1])) if found else None


def parsed_numbers(text: str | None, what: str) -> list[float] | None:
    try:
        return None if text is None else [float(word) for word in text.split(",")]
    except ValueError:
        raise InputError(f"write the {what} as numbers between commas, not {text!r}") from None


def subject_and_folder(choice: StockChoice, out: Path | None, kind: str) -> tuple["Stock | Run", Path]:
    """The stock or saved run to study, and the folder to resume in and write to."""
    from bayescrab.run.earlier_rule import earlier_rule_warnings
    from bayescrab.run.saved import SUMMARY, open_run

    if (Path(choice.source) / SUMMARY).is_file():
        if out or choice != StockChoice(choice.source):
            raise InputError(
                "a saved run keeps its own scenario and folder; give a stock to use --out, --scenario or any other "
                "option that changes the stock"
            )
        run = open_run(choice.source)
        o.warn(earlier_rule_warnings(run.stock, run.summary))
        return run, Path(choice.source)
    if out and (out / SUMMARY).exists():
        raise InputError(f"{out}: holds a run; give that folder in place of the stock to add to its report")
    stock = choice.load()
    return stock, out or Path("runs") / o.folder_name(stock.name, stock.scenario, kind)


def finish_study(study: "Study", folder: Path, as_json: bool) -> None:
    study.save(folder)
    passed = study.converged and study.summary.get("passed", True)
    o.finish(as_json, study.summary, f"{study}\n\nReport: {folder / 'report.html'}", passed)
