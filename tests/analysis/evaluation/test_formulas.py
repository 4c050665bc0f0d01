"""The language of statistics, in samples against pandas and statsmodels, and in the population."""

import numpy as np
import pandas as pd
import pytest
import scipy.stats
from scipy.integrate import quad
from statsmodels.tsa.filters.hp_filter import hpfilter
from statsmodels.tsa.stattools import acf

from dsgejax import InputError
from dsgejax.analysis.evaluation.population import has_closed_form, in_population
from dsgejax.analysis.evaluation.samples import in_samples
from dsgejax.analysis.evaluation.statistic_syntax import parse
from dsgejax.statespace.process import Process

NAMES = ["y", "lambda"]


def value(text, frame):
    return in_samples(parse(text, NAMES), frame.to_numpy()[None])[0]


@pytest.mark.parametrize("holes", [False, True])
def test_statistics_agree_with_pandas_and_scipy(holes):
    frame = pd.DataFrame(np.random.default_rng(0).gamma(2, size=(60, 2)), columns=NAMES)
    if holes:
        frame.iloc[[0, 7, 8], 0] = frame.iloc[[8, 30], 1] = np.nan
    y, x = frame["y"], frame["lambda"]
    expected = {
        "mean(y)": y.mean(),
        "sd(lambda)/sd(y)": x.std() / y.std(),
        "var(diff(y, 4))": y.diff(4).var(),
        "cov(y, lambda)": y.cov(x),
        "corr(y, lag(lambda, 2))": y.corr(x.shift(2)),
        "autocorr(y, 3)": acf(y, nlags=3, missing="conservative")[3],
        "skewness(y)": scipy.stats.skew(y.dropna()),
        "kurtosis(y)": scipy.stats.kurtosis(y.dropna(), fisher=False),
        "max(y) - min(-y^2)": y.max() + (y**2).max(),
        "quantile(log(y), 0.1)": np.log(y).quantile(0.1),
        "mean(y < 1)": (y.dropna() < 1).mean(),
        "mean(abs(y - mean(y)))": (y - y.mean()).abs().mean(),
        "2^-1^2*mean(y) - 1 - 1e0/4/2": y.mean() / 2 - 1.125,
    }
    assert {text: value(text, frame) for text in expected} == pytest.approx(expected, rel=1e-12)
    if not holes:
        assert value("sd(hp(y, 1600))", frame) == pytest.approx(hpfilter(y, 1600)[0].std(), rel=1e-9)


@pytest.mark.parametrize(
    "text",
    ["mean(log(y))", "mean(log(y) > 0)", "max(1/lambda - 10/(y - y))", "corr(y, lambda)", "sd(lag(y, 9))"]
    + [
        "autocorr(y, 9)",
        "quantile(sqrt(y), 0.5)",
        "sd(hp(log(y), 100))",
        "var(lag(y, 3))",
        "cov(y, lag(y, 7))",
    ],
)
def test_what_is_undefined_is_not_skipped_as_missing(text):
    assert np.isnan(value(text, pd.DataFrame({"y": [1.0, -2, 3, 5], "lambda": 0.1})))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "ends too soon"),
        ("sd(y", "ends too soon"),
        ("sd(y))", "cannot be understood"),
        ("y.std()", "cannot be understood"),
        ("__import__('os')", "cannot be understood"),
        ("print(y)", "no function 'print'"),
        ("men(y)", "Did you mean 'mean'"),
        ("sd(Y)", "Did you mean 'y'"),
        ("corr(y, y(-1))", r"lag\(y, 1\)"),
        ("y + 1", "a series, not one number"),
        ("1 + 2", "does not depend"),
        ("sd(y) + 9^9^9", "not a finite number"),
        ("corr(y)", "two series"),
        ("sd(sd(y))", "one series"),
        ("sd(y, y)", "one series"),
        ("autocorr(y, 1.5)", "whole number"),
        ("autocorr(y, sd(y))", "whole number"),
        ("sd(hp(y))", "1600"),
        ("quantile(y, 5)", "probability"),
        ("log(sd(y), 2)", "one argument"),
        ("-" * 300 + "sd(y)", "limit"),
    ],
)
def test_a_bad_formula_is_refused_with_its_reason(text, message):
    with pytest.raises(InputError, match=message):
        parse(text, NAMES)


def test_the_deepest_formula_and_any_scrap_of_text_end_cleanly():
    frame, rng = pd.DataFrame({"y": [1.0, 2, 6], "lambda": 0.0}), np.random.default_rng(0)
    assert value("-" * 193 + "mean(y)", frame) == -3
    pieces, understood = [*"()+-*/^<,.1y ", "sd(", "lag(", "mean(y)", "\n", "é", "\0"], 0
    for _ in range(3000):
        try:
            value("".join(rng.choice(pieces, rng.integers(1, 6))), frame)
            understood += 1
        except InputError:
            pass
    assert understood > 20


def process(rho=0.7):
    """y is an AR(1) about 2, and lambda is its sum over time plus a trend of 0.3."""
    transition, impact = np.array([[rho, 0], [rho, 1]]), np.ones((2, 1))
    arrays = transition, impact, transition, impact, [2.0, 5.0], [0, 0.3]
    return Process(*(np.array([each], float) for each in arrays))


def test_population_moments_have_their_closed_forms():
    def hp_variance(power):
        def integrand(angle):
            gap = 2 - 2 * np.cos(angle)
            return (1600 * gap**2 / (1 + 1600 * gap**2)) ** 2 / (1.49 - 1.4 * np.cos(angle)) / gap**power

        return quad(integrand, 0, np.pi, epsabs=1e-12)[0] / np.pi

    expected = {
        "mean(3*y - 1)": 5,
        "mean(1 - y/4)": 0.5,
        "var(y)": 1 / 0.51,
        "autocorr(y, 3)": 0.7**3,
        "var(diff(y, 2))": 2 * (1 - 0.49) / 0.51,
        "mean(diff(lambda, 4))": 1.2,
        "corr(diff(lambda), lag(-y, 2))": -0.49,
        "cov(lambda - lag(lambda), y)/sd(y)^2": 1,
        "var(hp(y, 1600))": hp_variance(0),
        "var(hp(lambda, 1600))": hp_variance(1),
    }
    found = {text: in_population(parse(text, NAMES), process())[0] for text in expected}
    assert found == pytest.approx(expected, rel=1e-9)
    for text in ("sd(lambda)", "mean(lambda)", "corr(y, lambda)", "sd(lambda) > 1"):
        assert np.isnan(in_population(parse(text, NAMES), process())[0])


@pytest.mark.parametrize("seed", range(3))
def test_population_moments_are_the_limits_of_long_samples(seed):
    rng, count = np.random.default_rng(seed), 40
    transition = rng.normal(size=(3, 3))
    transition *= 0.8 / np.abs(np.linalg.eigvals(transition)).max()
    arrays = transition, *(rng.normal(size=shape) for shape in ((3, 2), (2, 3), (2, 2), 2)), np.zeros(2)
    many = Process(*(np.repeat(each[None], count, axis=0) for each in arrays))
    paths = many.paths(2000, rng)
    for text in ("mean(y)", "sd(y - 2*lambda)", "corr(y, lag(lambda))", "corr(hp(y, 100), diff(lambda))"):
        term = parse(text, NAMES)
        samples = in_samples(term, paths)
        assert abs(samples.mean() - in_population(term, many)[0]) < 4 * samples.std() / np.sqrt(count)


def test_a_path_starts_in_the_stationary_distribution_and_at_the_first_level():
    one = process(0.99)
    many = Process(*(np.repeat(getattr(one, name), 2000, axis=0) for name in one.__dataclass_fields__))
    first = many.paths(1, np.random.default_rng(0), np.array([9.0, 70.0]))[:, 0]
    assert first[:, 0].std() == pytest.approx((1 - 0.99**2) ** -0.5, rel=0.05)
    assert first[:, 1] == pytest.approx(70)


@pytest.mark.parametrize("scale", ["1e-100", "1e100"])
def test_a_correlation_does_not_depend_on_the_units(scale):
    text, paths = f"corr({scale}*y, {scale}*lag(y))", process().paths(50, np.random.default_rng(0))
    assert in_population(parse(text, NAMES), process()) == pytest.approx(0.7)
    assert in_samples(parse(text, NAMES), paths) == pytest.approx(
        in_samples(parse("corr(y, lag(y))", NAMES), paths)
    )


def test_only_moments_of_linear_filters_have_a_closed_form():
    for text in ("kurtosis(y)", "mean(y^2)", "mean(y*y)", "sd(1/y)", "mean(y < 0)", "sd(y - mean(y))"):
        assert not has_closed_form(parse(text, NAMES))
    assert has_closed_form(parse("log(sd(-y/2 + 1))^2", NAMES))
