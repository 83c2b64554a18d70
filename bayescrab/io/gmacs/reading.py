"""Reading a folder's files in each layout, to find those that fit."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from bayescrab.errors import InputError
from bayescrab.io.gmacs import biology, curves, fleets, growth, starter
from bayescrab.io.gmacs.conventions import note_conventions
from bayescrab.io.gmacs.data import read_data
from bayescrab.io.gmacs.draft import Draft
from bayescrab.io.gmacs.output import report_in
from bayescrab.io.gmacs.parameters import ParameterReader
from bayescrab.io.gmacs.projection import read_projection
from bayescrab.io.gmacs.tokens import Misfit, OlderLayout, Tokens, is_number
from bayescrab.io.gmacs.versions import LAYOUTS, NEWEST, OLDEST, Layout, Version

_CONTROL_PARTS = (
    *(biology.read_blocks, biology.read_general, biology.read_sizes, growth.read_growth, biology.read_mortality),
    *(curves.read_curves, fleets.read_catchability, fleets.read_fishing, fleets.read_compositions, fleets.read_weights),
)


@dataclass
class Attempt:
    """A reading in one layout: whole, or up to its `misfit`, at `progress` (files read, then values of the next)."""

    draft: Draft
    misfit: Misfit | None = None
    progress: tuple[int, int] = (0, 0)


@dataclass
class Files:
    """`starter` is gmacs.dat, if the folder has one."""

    folder: Path
    starter: Tokens | None
    data: Tokens
    control: Tokens
    projection: Tokens
    _after_data: dict[tuple, Attempt] = field(default_factory=dict)

    @classmethod
    def at(cls, path: Path) -> "Files":
        """`path` is the gmacs.dat, or the control file of a folder without one."""
        tokens = None if path.suffix.lower() == starter.ENDINGS["control"] else Tokens(path)
        paths = starter.named_files(tokens) if tokens else starter.lone_files(path.parent)
        data, control, projection = map(Tokens, paths)
        return cls(path.parent, tokens, data, control, projection)

    def _read_data(self, layout: Layout) -> Attempt:
        """Most layouts share the format of the data, which take the longest to read."""
        if layout.data_format not in self._after_data:
            draft, data = Draft(layout, layout.newest), self.data.fresh()
            attempt = self._after_data[layout.data_format] = Attempt(draft)
            tokens = self.starter.fresh() if self.starter else data
            try:
                if self.starter:
                    starter.read_starter(tokens, draft)
                else:
                    starter.without_starter(self.folder, draft)
                tokens = data
                read_data(data, draft)
                draft.notes += [data.odd_row] if data.odd_row else []
            except Misfit as misfit:
                attempt.misfit, attempt.progress = misfit, (int(tokens is data), tokens.position)
        return self._after_data[layout.data_format]

    def read(self, layout: Layout, version: Version) -> Attempt:
        before = self._read_data(layout)
        if before.misfit:
            return Attempt(before.draft.copy(layout, version), before.misfit, before.progress)
        draft, projection, control = before.draft.copy(layout, version), self.projection.fresh(), self.control.fresh()
        tokens = projection
        try:
            read_projection(projection, draft)
            tokens = control
            reader = ParameterReader(control, draft)
            for read in _CONTROL_PARTS:
                read(reader)
        except Misfit as misfit:
            return Attempt(draft, misfit, (2 + (tokens is control), tokens.position))
        draft.notes += [tokens.odd_row for tokens in (control, projection) if tokens.odd_row]
        note_conventions(draft)
        return Attempt(draft)

    def fitting(self, version: Version | None, among: Sequence[Layout] = LAYOUTS) -> list[Attempt]:
        """The readings that reach the end of every file, newest layout first. Raises InputError if there is none."""
        has_name_first = bool(self.starter and starter.starts_with_name(self.starter))
        layouts = [layout for layout in reversed(among) if layout.dimensions_in_starter == has_name_first]
        attempts = [self.read(layout, version or layout.newest) for layout in layouts]
        if whole := [attempt for attempt in attempts if not attempt.misfit]:
            return whole
        best = max(attempts, key=lambda attempt: (attempt.progress, isinstance(attempt.misfit, OlderLayout)))
        raise InputError(*self._diagnosis(best))

    def _diagnosis(self, best: Attempt) -> list[str]:
        """Where the layout that fits furthest stops, and whether the layout is to blame."""
        assert best.misfit
        problems, known = [*best.draft.refusals, *best.misfit.problems], f"{OLDEST} to {NEWEST}"
        if older := self._sign_of_older_layout(best):
            return [f"{older}, so the folder is in an older layout than bayescrab reads: those of GMACS {known}"]
        if best.progress[0] == 3 and (other := self._layout_of_control(best.draft)):
            control, others = Path(self.control.file).name, best.draft.layout
            problems.append(f"{control} is in the layout of GMACS {other}, but the other files are in that of {others}")
        return problems

    def _sign_of_older_layout(self, best: Attempt) -> str:
        words = [word for word, _ in self.starter.items] if self.starter else []
        # Before 2.20 gmacs.dat had no label for the unit of numbers, and earlier still no labels at all.
        if self.starter and len(words) in (12, 19) and words[-1] == "9999" and is_number(words[5]):
            return f"{self.starter.origin_of(0)}: has the {len(words)} values that it had before GMACS 2.20"
        if not isinstance(best.misfit, OlderLayout):
            return ""
        report = report_in(self.folder)
        if report and report.heading and (report.version is None or report.version < OLDEST):
            return f"{best.misfit}, and {report.path.name} was written by GMACS {report.heading}"
        return str(best.misfit)

    def _layout_of_control(self, draft: Draft) -> Layout | None:
        """A layout in which the control file alone can be read, after the data as `draft` has them."""
        for layout in reversed(LAYOUTS):
            trial = self._read_data(draft.layout).draft.copy(layout, layout.newest)
            reader = ParameterReader(self.control.fresh(), trial)
            try:
                for read in _CONTROL_PARTS:
                    read(reader)
            except Misfit:
                continue
            return layout
        return None
