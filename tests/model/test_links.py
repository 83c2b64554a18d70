"""Links to covariates. Every series here is simulated."""

import numpy as np
import pytest
from scipy.interpolate import CubicSpline

import bayescrab
from bayescrab import InputError, checks
from bayescrab.model.target import Target
from bayescrab.ops.links import link_terms
from bayescrab.studies.known_truth.simulation import simulated_stock
from tests.toy import size_toy

YEARS = range(2008, 2020)
WARMTH = dict(zip(YEARS, np.random.default_rng(3).normal(2, 0.5, len(YEARS)).round(3).tolist(), strict=True))
M_EFFECT = "natural_mortality.male.rate.warmth_effect"


def linked(folder, changes, blank=()):
    folder = size_toy(folder)
    rows = (f"{year},{'' if year in blank else x}\n" for year, x in WARMTH.items())
    (folder / "covariates.csv").write_text("year,Warmth\n" + "".join(rows))
    return bayescrab.load(folder).with_settings(changes)


def on_m(**link):
    return {"natural_mortality": {"male": {"rate": {"links": [{"covariate": "warmth", **link}]}}}}


def standardised(years):
    values = np.array([WARMTH[year] for year in years])
    return (values - values.mean()) / values.std()


def by_year(stock, values):
    target = Target(stock, overrides=values)
    return target.evaluate(target.equations.by_year(), target.given)


def test_links_multiply_m_and_recruitment_by_the_lagged_standardised_covariate(tmp_path):
    stock = linked(tmp_path, on_m() | {"recruitment": {"log_mean": {"links": [{"covariate": "warmth", "lag": 2}]}}})
    fitted = by_year(stock, {M_EFFECT: 0.4, "recruitment.log_mean.warmth_lag_2_effect": -0.3})
    assert fitted["m_by_year"] == pytest.approx(0.18 * np.exp(0.4 * standardised(range(2010, 2020))))
    assert fitted["recruits"] == pytest.approx(np.exp(13 - 0.3 * standardised(range(2008, 2018))))


def test_a_link_has_no_effect_outside_its_years(tmp_path):
    m = by_year(linked(tmp_path, on_m(years=[2012, 2016]), blank=[2018]), {M_EFFECT: 0.4})["m_by_year"]
    assert m == pytest.approx(0.18 * np.exp(np.pad(0.4 * standardised(range(2012, 2017)), (2, 3))))


def test_a_missing_year_is_refused_by_name_or_estimated(tmp_path):
    with pytest.raises(InputError, match="has no warmth for 2015"):
        linked(tmp_path / "refused", on_m(), blank=[2015])
    stock = linked(tmp_path / "estimated", on_m(missing="estimate"), blank=[2015])
    name = "covariates.warmth_missing[2015]"
    low, high = (by_year(stock, {M_EFFECT: 0.4, name: z})["m_by_year"] for z in (-1, 1))
    assert name in Target(stock).names
    assert (high > 1.5 * low).tolist() == [year == 2015 for year in stock.years]


@pytest.mark.parametrize(
    ("link", "words"),
    [
        ({"covariate": "warmht"}, "did you mean"),
        ({"lag": 4}, "has no warmth for 2006, 2007"),
        ({"terms": 2}, "a linear link has one term"),
        ({"years": [1990, 1995]}, "too few different values"),
    ],
)
def test_a_link_that_cannot_work_is_refused(link, words, tmp_path):
    with pytest.raises(InputError, match=words):
        linked(tmp_path, on_m(**link))


@pytest.mark.parametrize("count", [2, 4])
def test_a_splines_terms_are_standardised_and_span_the_natural_splines(count):
    x = np.random.default_rng(0).normal(size=40)
    x = (x - x.mean()) / x.std()
    terms, knots = link_terms("spline", count, x, x), np.quantile(x, np.linspace(0.1, 0.9, count + 1))
    assert terms[0] == pytest.approx(x)
    assert terms @ terms.T / len(x) == pytest.approx(np.eye(count), abs=1e-9)
    spline = CubicSpline(knots, np.cos(3 * knots), bc_type="natural")
    inside = np.clip(x, knots[0], knots[-1])
    curve = spline(inside) + spline(inside, 1) * (x - inside)
    assert curve.mean() + (terms @ curve / len(x)) @ terms == pytest.approx(curve)


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """Of precise data, simulated with M rising by 0.5 in the log for each SD of warmth."""
    changes = on_m() | {"indices": {"trawl": {"precision_weight": 400}}, "recruitment": {"log_sd": -3}}
    changes["natural_mortality"]["male"]["rate"]["deviations"] = {"years": [2010], "sd": 0.05}
    stock = linked(tmp_path_factory.mktemp("toy"), changes)
    truth = Target(stock, overrides={M_EFFECT: 0.5})
    return bayescrab.assess(
        simulated_stock(truth, truth.given, np.random.default_rng(1)), seed=1, draws=200, progress=False
    )


def test_a_known_effect_is_found_and_reported(run):
    [effect] = checks.covariate_effects(run).to_dict("records")
    width = effect["q95"] - effect["q05"]
    assert width < 0.3 and effect["median"] == pytest.approx(0.5, abs=1.2 * width)
    assert effect["explained_median"] > 0.9
    assert len(run.plot("covariates").axes) == 2
    assert "Fmsy takes 0.18 (the assessment's own)" in str(run)


def test_projections_take_future_covariates_or_resample_them(run, tmp_path):
    def mmb(warmth, last=2022):
        path = tmp_path / "future.csv"
        path.write_text("year,warmth\n" + "".join(f"{year},{warmth}\n" for year in range(2020, last + 1)))
        return run.project("none", years=3, covariates=path)["mmb"]["median"][-1]

    resampled = run.project("none", years=3)
    assert mmb(3.0) < resampled["mmb"]["median"][-1] < mmb(1.0)
    assert "drawn by whole years from 2008-2019" in resampled["assumptions"][1]
    with pytest.raises(InputError, match=r"future\.csv: has no warmth for 2022"):
        mmb(2.0, last=2021)


def test_future_covariates_that_nothing_uses_are_refused(smbkc_run, tmp_path):
    (tmp_path / "future.csv").write_text("year,warmth\n2016,1\n")
    with pytest.raises(InputError, match="nothing that this projection carries forward"):
        smbkc_run.project(covariates=tmp_path / "future.csv")
