"""Profiles and jitters."""

import json

import numpy as np
import pytest
from scipy import optimize, stats

import bayescrab
from bayescrab import studies
from bayescrab.studies.minima import jitter as dispersed_starts
from bayescrab.studies.minima import profile as profiles
from bayescrab.studies.minima.jitter import group_minima
from bayescrab.studies.shared.best_fit import modes_of


@pytest.fixture(scope="module")
def options(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("BAYESCRAB_CORES", "1")
        yield {"folder": tmp_path_factory.mktemp("studies"), "progress": False}


@pytest.fixture(scope="module")
def mode(smbkc):
    return bayescrab.fit(smbkc)


def test_a_profile_on_m_equals_separate_fits(smbkc, options):
    values = [0.27, 0.1, 0.2, 0.14]
    result = studies.profile(smbkc, "natural_mortality.male.rate", values, **options).summary
    fits = [bayescrab.fit(smbkc.with_settings({"natural_mortality": {"male": {"rate": {"value": m}}}})) for m in values]
    assert (result["values"], result["converged"], result["better_mode"]) == (values, True, None)
    assert result["objective"] == pytest.approx([fit.objective for fit in fits], abs=0.01)
    assert result["quantities"]["ofl"] == pytest.approx([fit.quantities["ofl"] for fit in fits], rel=1e-3)
    assert result["components"]["index.adfg_pot"] == pytest.approx(
        [x.components["index.adfg_pot"] for x in fits], abs=0.02
    )
    assert np.sum(list(result["components"].values()), axis=0) == pytest.approx(result["objective"])


def test_an_estimated_parameter_is_held_on_its_plain_scale_with_its_prior(smbkc, options):
    result = studies.profile(smbkc, "fleets.nmfs_trawl.selectivity.male.by_size[1]", [0.5], **options).summary
    by_size = [0.5, {"value": 0.7, "bounds": [0.001, 1]}, 1]
    held = smbkc.with_settings({"fleets": {"nmfs_trawl": {"selectivity": {"male": {"by_size": by_size}}}}})
    assert result["objective"][0] - result["prior"][0] == pytest.approx(bayescrab.fit(held).objective, abs=0.01)


@pytest.mark.parametrize("name", ["ofl", "bmsy"])
def test_a_quantity_rises_by_a_half_at_one_standard_error(name, smbkc_run, mode, options):
    estimate, error = mode.quantities[name], mode.standard_errors[name]
    values = estimate * np.exp(np.array([-1, 0, 1]) * error / estimate)
    study = studies.profile(smbkc_run, name, values, **options)
    assert np.array(study.summary["objective"]) - mode.objective == pytest.approx([0.5, 0, 0.5], abs=0.03)
    assert study.summary["quantities"][name] == pytest.approx(values, rel=1e-5)
    assert study.summary["posterior"]["median"] == pytest.approx(smbkc_run.summary["quantities"][name]["median"])
    assert study.table(units="kt")["value"].tolist() == pytest.approx(values / 1000)
    assert study.plot().axes


def test_a_profile_on_a_random_walks_sd_is_its_marginal_likelihood(pibkc, options):
    """The differences between log surveys are jointly normal, which needs no states."""
    rows = pibkc.tables.survey
    logs, years = np.log([row.value for row in rows]), np.array([row.year for row in rows])
    difference = np.diff(np.eye(len(rows)), axis=0)
    noise = difference @ np.diag(np.log1p(np.square([row.cv for row in rows]))) @ difference.T

    def exact(sd):
        return -stats.multivariate_normal(cov=noise + np.diag(np.diff(years)) * sd**2).logpdf(np.diff(logs))

    result = studies.profile(pibkc, "random_walk.process_sd", [0.2, 0.4, 0.8], **options).summary
    assert np.diff(result["objective"]) == pytest.approx(np.diff([exact(sd) for sd in result["values"]]), abs=1e-3)
    assert result["mode"]["value"] == pytest.approx(optimize.minimize_scalar(exact, bounds=(0.1, 1)).x, 1e-3)


class TwoValleys:
    """The valley that the mode is in ends at 3. The other is deeper from 0 upwards, and no walk leaves it."""

    centre, is_fixed = np.array([0.0]), True

    def solve(self, value, start):
        deep = start[0] == 1 or value >= 3
        return profiles.Solution(np.array([float(deep)]), -value - 0.5 if deep else 0.0, True)

    def search(self, value, start, seed, thorough):
        return self.solve(value, start)

    def release(self, start):
        return self.solve(0, start)


def test_a_local_minimum_does_not_pass_for_the_profile(monkeypatch):
    monkeypatch.setattr(profiles, "_axis", lambda *_: TwoValleys())
    sides = ([1, 2, 3], [-0.25, -1]), ([-0.25, -1], [1, 2, 3])
    best = profiles._best_by_value([profiles._sweep(None, "", {}, 1, *side) for side in sides])
    assert {value: fit.objective for value, fit in best.items()} == {
        -1: 0,
        -0.25: -0.25,
        None: -0.5,
        1: -1.5,
        2: -2.5,
        3: -3.5,
    }


class HiddenValley(TwoValleys):
    """No walk leaves the mode's valley. Only a search at 2 meets the other, which is deeper from 2 upwards."""

    def solve(self, value, start):
        return profiles.Solution(start, (1.5 - value) * start[0], True)

    def search(self, value, start, seed, thorough):
        return self.solve(value, np.array([1.0]) if value == 2 else start)


def test_a_minimum_that_a_search_meets_is_followed_outwards(monkeypatch):
    monkeypatch.setattr(profiles, "_axis", lambda *_: HiddenValley())
    best = profiles._best_by_value([profiles._sweep(None, "", {}, 1, [1, 2, 3, 4], [])])
    assert [best[value].objective for value in (1, 2, 3, 4)] == [0, -0.5, -1.5, -2.5]


@pytest.mark.parametrize("module", [profiles, dispersed_starts])
def test_a_better_mode_is_announced(module, smbkc, mode, options, monkeypatch):
    def poorer(*arguments):
        return [mode | {"objective": mode["objective"] + 2} for mode in modes_of(*arguments)]

    monkeypatch.setattr(module, "modes_of", poorer)
    study = (
        studies.profile(smbkc, "mean_recruitment", points=2, **options)
        if module is profiles
        else studies.jitter(smbkc, 3, **options)
    )
    assert study.summary["better_mode"]["objective"] == pytest.approx(mode.objective, abs=1e-3)
    assert "A BETTER MODE was found: its objective is 2.000 below" in str(study)


@pytest.mark.parametrize(
    ("stock", "words", "message"),
    [
        ("smbkc", ["--on", "natural_mortality.males.rate"], "did you mean 'natural_mortality.male.rate'"),
        ("smbkc", ["--on", "recruitment.yearly_deviation"], "is not one number"),
        ("smbkc", ["--on", "ofl", "--values", "1;2"], "numbers between commas"),
        ("smbkc", ["--on", "ofl", "--values", "1,nan"], "finite values"),
        ("pibkc", ["--on", "ofl"], "try ofl_tier4"),
        ("pibkc", ["--on", "mean_recruitment"], "has no mean_recruitment"),
        ("pibkc", ["--on", "mmb", "--values", "0"], "above 0"),
        ("pibkc", ["--on", "random_walk.process_sd", "--values", "11"], "bounds 0 and 10"),
    ],
)
def test_a_profile_that_cannot_be_meant_is_refused(stock, words, message, cli):
    status, _, errors = cli("profile", stock, *words)
    assert status == 2
    assert message in errors


def test_minima_are_told_apart_by_objective_and_by_ofl():
    assert group_minima([5.0, 0.004, 0.0, 0.002, 5.3], [9, 10, 10.01, 12, 9]) == [[2, 1], [3], [0], [4]]


def test_a_jitter_finds_the_mode_and_says_what_separates_the_other_minima(smbkc, mode, options):
    study = studies.jitter(smbkc, 24, spread=10, **options)
    best, *others = study.summary["minima"]
    assert best["objective"] == pytest.approx(mode.objective, abs=0.01)
    assert (
        best["runs"]
        == sum(run["converged"] and run["objective"] < mode.objective + 0.01 for run in study.summary["runs"])
        > 0
    )
    assert others
    for minimum in others:
        assert sum(minimum["components"].values()) == pytest.approx(minimum["objective"] - best["objective"], abs=1e-3)
    for parameter in others[0]["parameters"]:
        assert parameter["value"] != pytest.approx(parameter["at_best"])
    assert all(len(study.table(name)) for name in study.tables)
    assert json.loads(json.dumps(study.summary)) == study.summary
