"""The helper process must change nothing but the time taken."""

import multiprocessing
import os
from concurrent.futures import Future

import matplotlib
import pandas as pd

from bayescrab.report.items import Item
from bayescrab.report.page.files import Elsewhere, make_files
from bayescrab.report.page.helper import started_helper
from bayescrab.report.reports import write_report
from bayescrab.run.saved import encoded_trace, open_run, save_run


def written(run, folder, helper):
    with matplotlib.rc_context({"figure.facecolor": "yellow"}):
        write_report(run, folder, helper=helper)
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_a_helper_alive_or_dead_gives_the_same_files(monkeypatch, pibkc_run, tmp_path):
    monkeypatch.setenv("BAYESCRAB_CORES", "2")
    children, run = set(multiprocessing.active_children()), pibkc_run.with_advice(buffer=0.4)
    alone = written(run, tmp_path / "alone", None)
    with started_helper() as helper:
        save_run(pibkc_run, tmp_path / "saved", trace=helper.call(encoded_trace, pibkc_run).result())
        calls, call = [], helper.call
        monkeypatch.setattr(helper, "call", lambda *arguments: calls.append(call(*arguments)) or calls[-1])
        assert written(run, tmp_path / "helped", helper) == alone  # with the new advice, which followed the draws
        assert calls
        assert not any(made.exception() for made in calls)
        assert call(end_the_process, run).exception()
        assert written(run, tmp_path / "bereft", helper) == alone
    assert set(multiprocessing.active_children()) <= children
    assert open_run(tmp_path / "saved").trace.equals(pibkc_run.trace)


def end_the_process(run):
    os._exit(1)


def test_a_helper_that_never_loads_is_not_waited_for():
    items = [Item("", str(k), "", lambda k=k: pd.DataFrame({"x": [k]}), True) for k in range(3)]
    assert make_files(items, Elsewhere(Future(), None)) == {f"tables/{k}.csv": b"x\n%d\n" % k for k in range(3)}


def test_a_process_that_may_have_no_children_has_no_helper(monkeypatch):
    monkeypatch.setenv("BAYESCRAB_CORES", "2")
    monkeypatch.setitem(multiprocessing.current_process()._config, "daemon", True)
    with started_helper() as helper:
        assert helper is None
