"""The table of P* and buffers, against the closed forms of a lognormal OFL."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import bayescrab
from bayescrab import studies
from bayescrab.run.record import with_summary
from tests.helpers import DATA


def with_lognormal_ofl(run, median, sd):
    trace = run.trace.copy(deep=True)
    ofl = trace["posterior"]["ofl"].values
    ofl[:] = median * np.exp(sd * norm.ppf((np.arange(ofl.size) + 0.5) / ofl.size)).reshape(ofl.shape)
    return bayescrab.Run(run.stock, trace, run.summary).with_advice(0.4, 0, 0.2)


def test_each_view_of_the_ofl(smbkc_run):
    run = with_lognormal_ofl(smbkc_run, 100, 0.2)
    retrospective = {"peels": 5, "converged": True, "mohns_rho": 0.25, "coverage": None, "sigma_b": 0.3}
    run = with_summary(run, trust=run.summary["trust"] | {"retrospective": retrospective})
    other = with_summary(with_lognormal_ofl(smbkc_run, 70, 0.5), input_sha256="other")
    history = pd.DataFrame({"year": [2010, 2011], "2014": [100.0, 100.0], "2015": [200.0, 50.0]})
    table = studies.with_hindsight(run, history=history, state_space=other).table("p_star")
    views = [  # the true OFL's median and log SD, and what the buffer is taken from
        (100, 0.2, 100),
        (100, np.hypot(0.2, 0.3), 100),
        (100, np.hypot(0.2, np.log(2) / 2**0.5), 100),
        (80, 0.2, 100),
        (70, 0.5, 100),
        (70, 0.5, 70),
    ]
    median, sd, base = np.array(views).T
    assert table["implied_p_star"].to_numpy() == pytest.approx(norm.cdf(np.log(0.8 * base / median) / sd), abs=0.005)
    assert table["buffer_needed"].to_numpy() == pytest.approx(1 - median / base * np.exp(sd * norm.ppf(0.4)), abs=0.005)
    assert run.abc(sigma_b="retro").max_abc == pytest.approx(table["max_abc"][1])


def test_a_run_that_is_no_state_space_form_of_this_one_is_refused(smbkc_run, pibkc_run):
    for other, words in ((pibkc_run, "gives advice on pibkc"), (smbkc_run, "same inputs")):
        with pytest.raises(bayescrab.InputError, match=words):
            studies.with_hindsight(smbkc_run, state_space=other)


def test_a_retrospective_reaches_the_summary_the_page_and_the_abc(cli, tmp_path):
    folder = shutil.copytree(DATA / "format_1" / "pibkc_run", tmp_path / "run")
    status, _, errors = cli("report", folder, "--sigma-b", "retro")
    assert (status, "bayescrab retro" in errors) == (2, True)
    retro = json.loads(cli("retro", folder, "--peels", 2, "--draws", 50, "--json")[1])
    stored = json.loads((folder / "summary.json").read_text())["trust"]["retrospective"]
    assert (stored["coverage"], stored["mohns_rho"]) == (retro["coverage"], retro["mohns_rho"]["mmb"])
    assert "sigma_b from the retrospective" in (folder / "tables" / "p_star.csv").read_text()
    words = f"holds the later estimate {retro['coverage']['held']} times in 2"
    assert words in (folder / "report.html").read_text().partition("<nav>")[0]
    assert words in cli("report", folder, "--sigma-b", "retro")[1]
    assert bayescrab.open_run(folder).summary["abc"]["sigma_b"] == (retro.get("ofl") or retro)["sigma_b"]


def test_run_makes_the_retrospective_that_its_sigma_b_needs(cli, tmp_path):
    summary = json.loads(
        cli("run", "pibkc", "--sigma-b", "retro", "--draws", 30, "--seed", 1, "--out", "out", "--json")[1]
    )
    [retro] = [json.loads(path.read_text()) for path in tmp_path.glob("out/retrospectives/*.json")]
    assert (summary["abc"]["sigma_b"], len(retro["peels"])) == ((retro.get("ofl") or retro)["sigma_b"], 10)
    assert bayescrab.open_run(tmp_path / "out").summary == summary
