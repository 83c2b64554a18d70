"""Ecosystem indicators. Every series made here is simulated; the agency's are read only where they are present."""

import json

import numpy as np
import pytest
from scipy import integrate, optimize, stats

import bayescrab
from bayescrab import studies
from bayescrab.studies.ecosystem.model_averaging import average, log_bayes_factors
from tests.helpers import DATA, SHARED, needs_shared

ESP = SHARED / "covariates" / "esp_2022.csv"


def table(path, first_year, **series):
    rows = [[first_year + k, *cells] for k, cells in enumerate(zip(*series.values(), strict=True))]
    path.write_text("\n".join(",".join(map(str, row)) for row in [["year", *series], *rows]))
    return path


def simulated(path, seed=1):
    """Log recruits rise by 0.5 for each unit of ice three years earlier."""
    ice, noise, error = np.random.default_rng(seed).normal(size=(3, 60))
    return table(path, 1960, ice=ice, noise=noise, recruits=np.exp(5 + 0.5 * np.roll(ice, 3) + 0.2 * error))


def by_name(study):
    return {row["name"]: row for row in study.summary["regression"]["predictors"]}


def test_status_is_judged_at_one_sd(tmp_path):
    # The means are 0, and the SDs 1.58 and exactly 1.
    path = table(tmp_path / "simulated.csv", 2018, a=[-2, -1, 0, 1, 2], b=[-1, "NA", 0, "", 1], flat=[3] * 5)
    assert studies.indicators(path).table().values.tolist() == [
        ["a", "low", "neutral", "neutral", "neutral", "high"],
        ["b", "neutral", "NA", "neutral", "NA", "neutral"],
        ["flat", *["neutral"] * 5],
    ]


def test_a_long_table(tmp_path):
    path = tmp_path / "simulated.csv"
    path.write_text("INDICATOR_NAME,YEAR,DATA_VALUE,UNITS\nice,2001,1,km\nice,2002,3,km\ncod,2001,7,t\n")
    assert {name: x["mean"] for name, x in studies.indicators(path).summary["indicators"].items()} == {
        "ice": 2,
        "cod": 7,
    }


def test_the_bayes_factor_is_that_of_a_cauchy_prior():
    """With one predictor, Zellner and Siow's prior is a Cauchy on the effect size of the regression's t statistic."""
    n, r_squared = 20, 0.3
    t = np.sqrt((n - 2) * r_squared / (1 - r_squared))
    # Given the design, t is non-central, and the non-centrality has a Cauchy prior of scale sqrt(n).
    with_effect = integrate.quad(lambda x: stats.nct.pdf(t, n - 2, x) * stats.cauchy.pdf(x, 0, np.sqrt(n)), -8, 15)[0]
    expected = with_effect / stats.t.pdf(t, n - 2)
    assert np.exp(log_bayes_factors(np.array([1 - r_squared]), n, 1, True)[0]) == pytest.approx(expected, rel=1e-4)


def test_the_laplace_approximation_against_finite_differences():
    n, k, unexplained = 24, 2, 0.6

    def h(g):
        factor = (n - 1 - k) / 2 * np.log1p(g) - (n - 1) / 2 * np.log1p(g * unexplained)
        return factor + stats.invgamma.logpdf(g, 0.5, scale=n / 2)

    peak = optimize.minimize_scalar(lambda g: -h(g), bounds=(0.1, 1000)).x
    curvature = (2 * h(peak) - h(peak - 0.01) - h(peak + 0.01)) / 0.01**2
    expected = h(peak) + 0.5 * np.log(2 * np.pi / curvature)
    assert log_bayes_factors(np.array([unexplained]), n, k, False)[0] == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_a_lagged_effect_is_found_at_its_lag(seed, tmp_path):
    path = simulated(tmp_path / "simulated.csv", seed)
    study = studies.indicators(path, "recruits", ["ice:3", "noise"])
    ice = by_name(study)["ice"]
    assert study.summary["regression"]["years"] == list(range(1963, 2020))
    assert ice["inclusion"] > 0.999
    assert ice["effect"] / ice["sd"] == pytest.approx(0.5, abs=4 * 0.2 / np.sqrt(57))
    assert ice["q95"] - ice["q05"] == pytest.approx(2 * 1.645 * 0.2 / np.sqrt(57), rel=0.4)


def test_draws_of_the_response_are_pooled():
    rng = np.random.default_rng(1)
    x = rng.normal(size=(30, 2))
    draws = np.array([x[:, 0], -x[:, 0], 0 * x[:, 0]]) + 0.3 * rng.normal(size=(3, 30))
    pooled, each = average(x, draws, rng), [average(x, draw[None], rng) for draw in draws]
    assert pooled.inclusion == pytest.approx(np.mean([one.inclusion for one in each], axis=0), abs=1e-4)
    assert np.quantile(pooled.effects[:, 0], [1 / 6, 5 / 6]) == pytest.approx([-1, 1], abs=0.25)


def test_a_run_gives_the_response_and_takes_the_result(cli, tmp_path):
    run = bayescrab.open_run(DATA / "format_1" / "smbkc_run")
    logs = np.log(run.trace["posterior"]["recruits"]).median(("chain", "draw")).to_numpy()
    event = [int(year == 1998) for year in run.stock.years]
    path = table(tmp_path / "simulated.csv", 1978, echo=logs, event=event)
    of_draws = by_name(studies.indicators(path, predictors=["echo"], run=run))["echo"]
    assert of_draws["q95"] - of_draws["q05"] > 0.05  # the medians alone would be fitted exactly
    assert of_draws["q05"] < np.std(logs, ddof=1) < of_draws["q95"]
    run.save(tmp_path / "run", report=False)
    study = studies.indicators(path, "M", run=tmp_path / "run")
    assert by_name(study)["event"]["inclusion"] > 0.99 > 0.5 > by_name(study)["echo"]["inclusion"]
    assert study.summary["input_sha256"] == run.summary["input_sha256"]


def test_the_command(cli, tmp_path):
    path = simulated(tmp_path / "simulated.csv")
    status, output, _ = cli(
        "indicators", path, "--response", "recruits", "--predictor", "ice:3", "--json", "--out", "o"
    )
    assert (status, json.loads(output)["regression"]["predictors"][0]["lag"]) == (0, 3)
    assert len(list((tmp_path / "o" / "figures").iterdir())) == 3


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("recruit",), "did you mean 'recruits'"),
        (("ice",), r"line \d+: ice is -.* has no log"),
        (("recruits", ["ice:log"]), "has no log"),
        (("recruits", ["ice:57"]), "3 years have the response"),
        (("recruits", ["ice:-1"]), "cannot be negative"),
        (("recruits", ["ice", "ICE"]), "follows from the predictors before it"),
        (("recruits", ["recruits"]), "cannot predict itself"),
        ((None, ["ice"]), "need a response"),
    ],
)
def test_what_cannot_be_asked(arguments, words, tmp_path):
    with pytest.raises(bayescrab.InputError, match=words):
        studies.indicators(simulated(tmp_path / "simulated.csv"), *arguments)


@needs_shared
def test_table_3a_of_the_2022_snow_crab_profile():
    published = {  # 2018 to 2022: high, low, neutral or none
        **{"arctic_oscillation": "nnhnn", "cold_pool_nmi2": "ll-ln", "january_ice": "lnnnn"},
        **{"benthic_invertebrates": "nn-n-", "temperature_immature_c": "hh-hn", "bitter_crab_share": "nn-nn"},
        **{"male_maturity_mm": "ln-ln", "male_area_nmi2": "ll-nn", "male_latitude": "nn-hh"},
        "cod_consumption_t_per_day": "hn-n-",
    }
    status = studies.indicators(ESP).table().set_index("indicator").replace("NA", "-")
    assert {name: "".join(cell[0] for cell in status.loc[name]) for name in published} == published


@needs_shared
@pytest.mark.parametrize(
    ("response", "inclusion", "effects"),
    [
        ("recruits_model", [0.38, 0.19, 0.17, 0.20, 0.20], [0.16, -0.02, -0.01, -0.04, 0.03]),
        ("recruits_survey_millions", [0.38, 0.22, 0.29, 0.18, 0.19], [0.11, 0.03, 0.06, 0.01, -0.01]),
    ],
)
def test_the_profiles_inclusion_probabilities(response, inclusion, effects):
    predictors = ["cold_pool_regression:3", "cod_consumption_regression:3:log", "benthic_invertebrates"]
    predictors += ["bitter_crab_share:log", "arctic_oscillation:6"]
    rows = by_name(studies.indicators(ESP, response, predictors, years=(1989, 2021)))
    rows = [rows[text.split(":")[0]] for text in predictors]
    assert [row["inclusion"] for row in rows] == pytest.approx(inclusion, abs=0.01)
    assert [row["effect"] for row in rows] == pytest.approx(effects, abs=0.02)
