"""For tests of what a run's folder holds."""

import shutil
from functools import partial

import xarray as xr

from bayescrab.report import reports
from bayescrab.report.page import files, heading
from bayescrab.report.units import units_for
from bayescrab.run import saved
from bayescrab.run.identity import draws_sha256, stock_in_doubt
from bayescrab.studies.advice import tier4
from tests.helpers import DATA

OLD = DATA / "format_1_studies"
_encoded, _decoded = {}, {}


def contents(folder):
    found = (path for path in folder.rglob("*") if path.is_file() and path.name != ".lock")
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in found if path.parent.name != "jobs"}


def old_copy(name, folder):
    return shutil.copytree(OLD / name, folder / name)


def make_reports_brief(monkeypatch):
    """Of a run's own parts only those of the advice are made, and a figure's file holds its caption.

    Tier 4's chains are short.
    """
    every, content_of = reports.contents, files.content_of
    wanted = ("ofl", "status", "p_star", "provenance")
    monkeypatch.setattr(heading, "units_on_offer", lambda *given: [units_for(*given)])
    monkeypatch.setenv("BAYESCRAB_CORES", "1")
    monkeypatch.setattr(tier4, "finished_run", partial(tier4.finished_run, draws=50))
    monkeypatch.setattr(reports, "contents", lambda *given: [item for item in every(*given) if item.name in wanted])
    monkeypatch.setattr(files, "content_of", lambda item: content_of(item) if item.is_table else item.caption.encode())


def code_draws_once(monkeypatch):
    """HDF5 takes most of the time of saving and opening a small run."""
    encode, decode = saved.encoded_trace, xr.open_datatree

    def encoded(run):
        key = draws_sha256(run), stock_in_doubt(run), run.stock.digest()
        return _encoded.get(key) or _encoded.setdefault(key, encode(run))

    def decoded(path, **options):
        if (content := path.read_bytes()) not in _decoded:
            with decode(path, **options) as trace:
                _decoded[content] = trace.load()
        return _decoded[content].copy()

    monkeypatch.setattr(saved, "encoded_trace", encoded)
    monkeypatch.setattr(xr, "open_datatree", decoded)
