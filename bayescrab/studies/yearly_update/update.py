"""Next year's model from last year's and a folder of delivered tables."""

import os
import re
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from bayescrab.errors import InputError
from bayescrab.io import load, locate
from bayescrab.io.atomic import check_writable
from bayescrab.io.deliveries import read_delivery
from bayescrab.io.deliveries.recipes import Recipes, read_recipes
from bayescrab.io.editing import edited
from bayescrab.io.editing.toml import TomlFile
from bayescrab.io.settings_file import settings_path
from bayescrab.progress import Progress
from bayescrab.run.record import FORMAT
from bayescrab.stock import Stock
from bayescrab.studies.comparison.differences import differences
from bayescrab.studies.shared.jobs import short_key
from bayescrab.studies.shared.study import Folder, Study
from bayescrab.studies.shared.subject import title_of
from bayescrab.studies.yearly_update import listing, tries
from bayescrab.studies.yearly_update.bridge import HEADLINES
from bayescrab.studies.yearly_update.bridge import bridge as fit_steps
from bayescrab.studies.yearly_update.steps import CHANGED_SETTINGS, LAST_MODEL, REVISED_HISTORY, Steps
from bayescrab.studies.yearly_update.surprises import surprises


def update(
    last: Folder,
    new: Folder,
    data: Folder,
    *,
    recipes: Folder | None = None,
    last_year: int | None = None,
    keep_history: bool = False,
    bridge: bool = True,
    gmacs_version: str | None = None,
    units: str | None = None,
    seed: int = 1,
    scheduler: str | None = None,
    progress: bool = True,
) -> Study:
    """Write the model `last`, with the tables in `data` taken in and its years moved on, into the folder `new`.

    The recipes are the [update] table of `last`, or of the file `recipes`. The last year is the latest that the tables
    need, unless it is given. With `keep_history`, revised rows are listed but not taken up. The `bridge` fits the model
    after each step. The fits, and what a repeat needs to know, are kept beside `new`, in NEW-update.
    """
    entry, new = locate(last), Path(new)
    reports = tries.report_folder(new)
    _check_folders(entry.parent, new, reports)
    earlier = tries.last_written(new)
    stated = _recipes_of(entry, recipes)
    with Progress(progress) as shown, tempfile.TemporaryDirectory() as scratch:
        shown.stage("Taking in the tables")
        draft = Path(scratch) / entry.resolve().parent.name  # a stock may take its name from its folder
        tries.copy_model(entry.parent, draft)
        with _named_as(draft, str(entry.parent)):
            folder = edited(draft / entry.name, gmacs_version, units)
        before = folder.stock
        with _named_as(draft, f"{new} (not written)"):
            steps = Steps(folder, read_delivery(Path(data), before, stated), stated)
            steps.take(last_year, keep_history)
            _finish(steps, has_own_recipes=recipes is None)
            written = tries.hashes(draft)
            edits = tries.keep_edits(new, draft, earlier) if earlier else []
            after = load(folder.entry, None, gmacs_version, units) if edits else folder.stock
        since = _since_last_try(new / entry.name, after, gmacs_version, units) if earlier else None
        summary = _summary(steps, before, after, edits)
        summary["since_last_try"] = since
        summary["warnings"] = [warning.replace(str(draft), str(new)) for warning in summary["warnings"]]
        tries.publish(draft, new, entry.name, written)
        if bridge and len(steps.stocks) > 1:
            summary |= _bridge(steps, seed, reports, scheduler, shown)
            tries.note_fit(new, {name: summary["bridge"][-1][name] for name in HEADLINES})
    summary |= {"last": str(entry.parent), "new": str(new), "key": short_key("update", before.digest(), after.digest())}
    return Study("update", f"Update of {title_of(after)}", summary, file="update.json")


def _check_folders(last: Path, new: Path, reports: Path) -> None:
    for folder in (new, reports):
        if folder.resolve().is_relative_to(last.resolve()) or last.resolve().is_relative_to(folder.resolve()):
            raise InputError(f"{folder}: must lie apart from {last}, which is never changed")
        check_writable(folder, 10**7)


def _recipes_of(entry: Path, file: Folder | None) -> Recipes:
    if file is not None and not os.path.isfile(file):
        raise InputError(f"{file}: no such file of recipes")
    recipes = read_recipes(settings_path(entry) if file is None else Path(file))
    if file is not None and ("update",) not in recipes.lines:
        raise InputError(f"{file}: has no table [update]")
    return recipes


@contextmanager
def _named_as(draft: Path, name: str) -> Iterator[None]:
    """Faults of the scratch copy are those of the folder that it stands for."""
    try:
        yield
    except InputError as error:
        raise InputError(*(problem.replace(str(draft), name) for problem in error.problems)) from None


def _finish(steps: Steps, has_own_recipes: bool) -> None:
    """The recipes stay with the model, less what was for this year alone."""
    if not steps.taken and len(steps.stocks) == 1:
        return
    steps.folder.finish()
    file, recipes = TomlFile(steps.folder.settings_file), steps.recipes
    if recipes.file and not has_own_recipes:
        file.replace("update", TomlFile(recipes.file).get("update"))
    file.remove("update", "settings")
    for name, move in recipes.table.periods.items():
        if not isinstance(move, str) and steps.moves:
            file.remove("update", "periods", name)
    file.save()


def _since_last_try(entry: Path, after: Stock, gmacs_version: str | None, units: str | None) -> dict[str, Any] | None:
    try:
        moved = listing.between(load(entry, None, gmacs_version, units), after)
    except InputError:  # the last try has been spoilt since
        return None
    return moved | {"before": tries.last_fit(entry.parent)}


def _summary(steps: Steps, before: Stock, after: Stock, edits: list[str]) -> dict[str, Any]:
    """Also makes the new model, as its folder has it, the last of the steps."""
    stocks, settings = steps.stocks, [x._asdict() for x in steps.moves if x.old != x.new]
    unchanged = [stock for name, stock in stocks.items() if name != CHANGED_SETTINGS][-1]
    if CHANGED_SETTINGS in stocks or (edits and any(differences(unchanged, after).values())):
        stocks[CHANGED_SETTINGS] = after
        for x in differences(unchanged, after)["settings"]:
            settings.append({"setting": x["setting"], "old": x["before"], "new": x["after"], "how": "stated"})
    elif len(stocks) > 1:
        stocks[next(reversed(stocks))] = after
    copies = [
        f"{x.setting} of {x.new} was not delivered, and is copied from {x.old}"
        for x in steps.moves
        if x.how == "copied"
    ]
    kept = [f"the edits to {', '.join(edits)} since the last try are kept"] if edits else []
    warnings = [*steps.delivery.notes, *steps.notes, *copies, *steps.folder.notes, *kept]
    return {
        "format": FORMAT,
        "stock": after.name,
        "units": after.units,
        "input_sha256": after.digest(),
        "last_year": {"old": before.years[-1], "new": after.years[-1]},
        "added": listing.added(steps.taken) + listing.added(steps.held_back, taken=False),
        "revised": listing.revised(steps.taken) + listing.revised(steps.held_back, taken=False),
        "within_tolerance": [{"table": table, "series": x, "rows": n} for (table, x), n in steps.unchanged.items()],
        "dropped": [dropped._asdict() for dropped in steps.delivery.dropped],
        "without_new_row": steps.without_new_row,
        "settings": settings,
        "periods_that_stay": {x.setting: x.old for x in steps.moves if x.old == x.new},
        "warnings": list(dict.fromkeys([*warnings, *_new_warnings(before.warnings, after.warnings)])),
        "flagged": [],
        "bridge": [],
        "converged": True,
    }


def _new_warnings(before: Iterable[str], after: Iterable[str]) -> list[str]:
    """Those that `check` has of the new model, and did not have of the last in any file, line or year."""

    def gist(warning: str) -> str:
        return re.sub(r"[\d.,]+", "", warning.partition(": ")[2] or warning)

    known = set(map(gist, before))
    return [warning for warning in after if gist(warning) not in known and "read in the layout of" not in warning]


def _bridge(steps: Steps, seed: int, folder: Path, scheduler: str | None, progress: Progress) -> dict[str, Any]:
    entries, modes = fit_steps(steps.stocks, seed, folder, scheduler, progress)
    with_new_rows = [stock for name, stock in steps.stocks.items() if name != CHANGED_SETTINGS][-1]
    return {
        "flagged": surprises(with_new_rows, modes.get(REVISED_HISTORY, modes[LAST_MODEL]), steps.taken),
        "bridge": entries,
        "converged": all(entry["converged"] for entry in entries),
    }
