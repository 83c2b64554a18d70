"""The report of a run, with the projections and retrospectives saved beside it; and the pages of other analyses."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from bayescrab.errors import InputError
from bayescrab.processors import one_blas_thread
from bayescrab.report import analyses, text
from bayescrab.report.contents import contents
from bayescrab.report.items import Item
from bayescrab.report.page import draw, write_page
from bayescrab.run import Run
from bayescrab.run.saved import read_json
from bayescrab.stock.findings import unknown


def report_part(run: Run, name: str, is_table: bool) -> Any:
    """One figure or table."""
    items = {item.name: item for item in contents(run) if item.is_table == is_table}
    if name not in items:
        raise InputError(unknown("table" if is_table else "figure", name, items))
    return draw(items[name])


def _saved_analyses(folder: Path) -> Iterator[Item]:
    for path in sorted(folder.glob("projections/*.json")):
        yield from analyses.projection_items(f"projection_{path.stem}", read_json(path, ("options", "years", "mmb")))
    for path in sorted(folder.glob("retrospectives/*.json")):
        yield from analyses.retrospective_items(
            f"retrospective_{path.stem}", read_json(path, ("options", "peels", "full"))
        )


def write_report(run: Run, folder: Path, keep: bool = False) -> None:
    """With `keep`, figures and tables that exist are used again."""
    found, stock = run.summary["quantities"], run.stock
    headline = [
        (
            text.label_of(name, stock),
            text.number(x["median"]),
            f"90%: {text.number(x['q05'])} to {text.number(x['q95'])}" if x["sd"] else "",
        )
        for name, x in ((name, found[name]) for name in ("status", "mmb", "bmsy", "ofl"))
    ]
    *items, provenance = contents(run)
    with one_blas_thread():
        write_page(
            folder,
            [*items, *_saved_analyses(folder), provenance],
            keep,
            title=f"{text.title(stock)}: advice for {text.crab_year(run.summary['year'])}",
            headline=[*headline, (f"ABC ({stock.units})", text.number(run.summary["abc"]["abc"]), "")],
            converged=run.converged,
            verdict=text.verdict(run),
            lines=text.advice_lines(run),
            warnings=run.summary["warnings"],
        )


def _plain_page(folder: Path, title: str, converged: bool, items: Iterator[Item]) -> None:
    verdict = "Every fit converged." if converged else "NOT CONVERGED: some of these fits must not be used for advice."
    write_page(folder, items, title=title, headline=[], converged=converged, verdict=verdict, lines=[], warnings=[])


def write_retrospective_page(folder: Path, title: str) -> None:
    converged = all(read_json(path, ("converged",))["converged"] for path in folder.glob("retrospectives/*.json"))
    _plain_page(folder, f"{title}: retrospectives", converged, _saved_analyses(folder))


def write_comparison_page(folder: Path, runs: Mapping[str, Run], result: Mapping[str, Any], pooled: Any) -> None:
    _plain_page(folder, "Comparison of runs", result["converged"], analyses.comparison_items(runs, result, pooled))
