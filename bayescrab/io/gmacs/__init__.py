"""Reads a GMACS folder, of version 2.20.14 or later, into a Stock."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path

from bayescrab import conveniences
from bayescrab.errors import InputError
from bayescrab.io.gmacs.additions import own_settings, with_additions
from bayescrab.io.gmacs.draft import Draft
from bayescrab.io.gmacs.output import REPORT, report_in
from bayescrab.io.gmacs.par import objective_in, parameter_file, read_par, read_pin
from bayescrab.io.gmacs.reading import Files
from bayescrab.io.gmacs.units import known_unit, settle_units
from bayescrab.io.gmacs.versions import DIFFERENCES, LAYOUTS, NEWEST, OLDEST, Layout, Version, landmarks, span_of
from bayescrab.io.settings_file import SettingsFile
from bayescrab.io.text import find
from bayescrab.stock import Stock
from bayescrab.stock.rows.records import GmacsParameter
from bayescrab.stock.stock import CONVENTIONS

SAME_OBJECTIVE = 0.005


class Folder:
    """A GMACS folder, which is a stock once a version is chosen. `path` is as for `Files.at`."""

    def __init__(
        self, path: Path, version: Version | None = None, units: str | None = None, layouts: Sequence[Layout] = LAYOUTS
    ) -> None:
        self.path, self.units, self.files = path, units, Files.at(path)
        attempts = self.files.fitting(version, layouts)
        self.layouts = [attempt.draft.layout for attempt in attempts]
        self._drafts = {attempt.draft.version: attempt.draft for attempt in reversed(attempts)}
        self.jitter_drops_pin = attempts[0].draft.jitter_drops_pin
        self._encountered = attempts[0].draft.differences

    def layout_for(self, version: Version) -> Layout:
        return next((layout for layout in self.layouts if layout.fits(version)), self.layouts[0])

    def rivals(self, version: Version) -> list[Version]:
        """Newest first, one version for each other set of equations that this stock could have."""

        def equations(other: Version) -> tuple[bool, ...]:
            return tuple(DIFFERENCES[name].holds(other) for name in self._encountered)

        by_equations = {equations(other): other for other in reversed(landmarks(self.layouts))}
        return sorted((other for key, other in by_equations.items() if key != equations(version)), reverse=True)

    def _draft(self, version: Version) -> Draft:
        if version not in self._drafts:
            attempt = self.files.read(self.layout_for(version), version)
            if attempt.misfit:
                raise InputError(*attempt.draft.refusals, *attempt.misfit.problems)
            self._drafts[version] = attempt.draft
        return self._drafts[version].copy(self.layout_for(version), version)

    def finished(self, version: Version, reason: str) -> Draft:
        """All that GMACS itself reads."""
        draft = self._draft(version)
        if draft.refusals:
            raise InputError(*dict.fromkeys(draft.refusals))
        draft.notes[:0] = self._version_notes(draft, reason)
        settle_units(draft, self.units)
        names = [name for section in draft.order.values() for name in section]
        if pin := find(self.files.folder, "gmacs.pin"):
            _pin(draft, pin, names)
        knots = iter(draft.knots)  # they are the first of the numbers without a name
        draft.tables["gmacs_parameters"] = [
            GmacsParameter(position=k, parameter=name, held_at=draft.idle.get(name) if name else next(knots, None))
            for k, name in enumerate(names, 1)
        ]
        return draft

    def _version_notes(self, draft: Draft, reason: str) -> list[str]:
        version, layout, span = draft.version, draft.layout, span_of(self.layouts)
        notes = [f"{self.path}: read in the layout of GMACS {span}, with the equations of {version}, {reason}"]
        if not layout.fits(version):
            notes.append(f"{self.path}: GMACS {version} itself would not read files in this layout")
        if version > NEWEST:
            notes.append(f"{self.path}: changes to GMACS after {NEWEST} are unknown to bayescrab")
        if layout.dimensions_in_starter:
            notes.append(f"{self.path}: this layout was read from GMACS's source, and no real folder has tested it")
        others = [*landmarks(self.layouts), version]
        for name, origin in draft.differences.items():
            difference = DIFFERENCES[name]
            if len({difference.holds(other) for other in others}) > 1:
                effect, verdict = difference.text or CONVENTIONS[name], "so" if difference.holds(version) else "not"
                message = (
                    f"the version changes this stock's numbers ({name}): {difference.versions}, {effect}. "
                    f"{version} does {verdict}; --gmacs-version chooses another"
                )
                notes.append(origin.says(message))
        return notes

    def likeliest_version(self) -> tuple[Version, str]:
        """With the reason: that of GMACS's report, or else the newest; unless a parameter file disproves it."""
        report = report_in(self.files.folder)
        if report and report.version and any(layout.fits(report.version) for layout in self.layouts):
            version, reason = report.version, f"from the heading of {report.path.name}"
        else:
            version, reason = self.layouts[0].newest, "assumed as the newest that fits"
            if report and report.heading:
                reason += f" ({REPORT} is headed {report.heading}, which has another layout)"
        for name in ("gmacs.par", "gmacs.pin"):
            par = find(self.files.folder, name)
            if par and (objective := objective_in(par)) is not None and (rivals := self.rivals(version)):
                for candidate in (version, *rivals):
                    if self.reproduces(candidate, par, objective):
                        proof = f"which gives the objective written in {par.name}"
                        if candidate == version:
                            return version, f"{reason}, {proof}"
                        return candidate, f"{proof}; {version}, {reason}, does not"
        return version, reason

    def version_with(self, par: Path, objective: float) -> Version | None:
        """The newest version that fits the files, and has this objective at the values in `par`."""
        newest = self.layouts[0].newest
        return next((x for x in (newest, *self.rivals(newest)) if self.reproduces(x, par, objective)), None)

    def reproduces(self, version: Version, par: Path, objective: float) -> bool:
        """Whether this version's equations have this objective at the values in the file."""
        try:
            stock = self.finished(version, "").stock()
            return abs(conveniences.objective_at(stock, read_par(par, stock)) - objective) < SAME_OBJECTIVE
        except (ValueError, ArithmeticError):  # the file is not this model's, or its values cannot be computed with
            return False


def _pin(draft: Draft, pin: Path, order: list[str | None]) -> None:
    """GMACS reads any gmacs.pin. One left from another model is an error only if gmacs.dat asks for it."""
    try:
        values = read_pin(pin, order)
    except InputError as error:
        if draft.asks_for_pin:
            raise
        draft.notes.append(f"{error.problems[-1]}. gmacs.dat does not ask for it, so the control file's values stand")
    else:
        draft.settings["pinned"] = {name: value for name, value in values.items() if name not in draft.idle}
        draft.idle = {name: values[name] for name in draft.idle}
        draft.notes.append(f"{pin}: as in GMACS, its values replace the control file's, for fixed parameters too")
        if draft.jitter_drops_pin:
            message = f"with jitter on, GMACS itself drops the values of {pin.name}, which are used here"
            draft.notes.append(draft.jitter_drops_pin.says(message))


def _known_version(text: str) -> Version:
    version = Version.parse(text)
    if version < OLDEST:
        raise InputError(f"GMACS {version} is older than the versions that bayescrab follows, {OLDEST} to {NEWEST}")
    return version


def _stated[T](file: SettingsFile, key: str, parse: Callable[[str], T]) -> T | None:
    """Takes out of bayescrab.toml a key that says how GMACS's files are read."""
    try:
        return parse(str(file.settings.pop(key))) if key in file.settings else None
    except InputError as error:
        raise InputError(file.locate((key,)).says(f"{key}: {error}")) from None


def read_gmacs(
    path: Path,
    version: str | None = None,
    units: str | None = None,
    scenario: str | None = None,
    layouts: Sequence[Layout] = LAYOUTS,
) -> Stock:
    """`path` is the gmacs.dat, or the control file of a folder without one. The arguments overrule bayescrab.toml."""
    file = own_settings(path, scenario)
    chosen, reason = _stated(file, "gmacs_version", _known_version), f"as {file.path.name} asks"
    stated_units = _stated(file, "units", known_unit)
    if version is not None:
        chosen, reason = _known_version(version), "as you asked"
    folder = Folder(path, chosen, stated_units if units is None else known_unit(units), layouts)
    stock = with_additions(folder.finished(*((chosen, reason) if chosen else folder.likeliest_version())), file)
    with suppress(InputError):  # they are only one more start, so a folder needs none that fit
        estimates = read_par(parameter_file(folder.files.folder), stock)
        return stock.model_copy(update={"gmacs_estimates": estimates})
    return stock
