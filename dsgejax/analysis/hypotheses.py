"""Tests and criteria at a maximum of the likelihood: Stata's `test`, `lincom`, `lrtest` and `estat ic`."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from dsgejax.analysis.delta_method import Quantities, of_formulas
from dsgejax.errors import InputError, as_texts, warn
from dsgejax.estimation.maximum_likelihood import Fit
from dsgejax.language.formulas import difference_of_sides

__all__ = ["information_criteria", "likelihood_ratio_test", "wald_test"]

_REDUNDANT = 1e-9


def wald_test(fit: Fit, equations: str | Sequence[str], posted: Quantities | None = None) -> pd.DataFrame:
    """Test linear or nonlinear equations of the parameters jointly, as Stata's `test` and `testnl` do.

    The statistic is d'(GVG')⁻¹d, for the differences d of the sides, their derivatives G, and the covariance
    V of the estimates. As in Stata, an equation that follows from the constraints or from those before it is
    dropped, with a warning.

    Args:
        fit: The result of `maximize_likelihood`.
        equations: One or more, such as "beta = 0.96" or "1/psi = rho".
        posted: For a `.do` file's option `post`: the quantities whose names take the parameters' place.

    Returns:
        One row, with the statistic `chi2`, its degrees of freedom `df`, and the p-value `p`.

    Examples:
        With the `fit` of the example of `maximize_likelihood`:

        >>> from dsgejax.analysis import hypotheses
        >>> hypotheses.wald_test(fit, "rho = 0.7").round(2)
                    chi2  df     p
        hypothesis
        rho = 0.7   0.74   1  0.39
    """
    texts = as_texts("the equations", equations)
    differences = [f"h{number}: {difference_of_sides(text)}" for number, text in enumerate(texts)]
    gaps, slopes, _ = of_formulas(fit, differences, posted)
    unknown = np.isnan(np.diagonal(fit.free_covariance))
    if np.any(slopes[:, unknown]) or not (np.isfinite(gaps).all() and np.isfinite(slopes).all()):
        raise InputError(
            "the hypothesis involves an estimate that has no standard error, or is undefined there"
        )
    covariance, kept = slopes @ np.nan_to_num(fit.free_covariance) @ slopes.T, list[int]()
    for n, text in enumerate(texts):
        weights = np.linalg.solve(covariance[np.ix_(kept, kept)], covariance[kept, n])
        if covariance[n, n] - weights @ covariance[kept, n] > _REDUNDANT * covariance[n, n]:
            kept.append(n)
        elif abs(gaps[n] - weights @ gaps[kept]) > 1e-6 * max(abs(gaps[n]), 1):
            raise InputError(f"'{text}' contradicts the constraints, or the equations before it")
        else:
            warn(f"'{text}' follows from the constraints or the equations before it, and is dropped")
    if not kept:
        raise InputError("the constraints leave nothing of this hypothesis to test")
    statistic = gaps[kept] @ np.linalg.solve(covariance[np.ix_(kept, kept)], gaps[kept])
    return _chi_squared(statistic, len(kept), ", ".join(texts[n] for n in kept))


def likelihood_ratio_test(first: Fit, second: Fit, df: int | None = None) -> pd.DataFrame:
    """Test a model against a larger one in which it is nested, as Stata's `lrtest` does.

    Args:
        first: A result of `maximize_likelihood`.
        second: Another, for the same sample. The one with fewer free parameters is the null hypothesis.
        df: The degrees of freedom; by default the difference in the number of free parameters.

    Returns:
        One row, with the statistic `chi2`, its degrees of freedom `df`, and the p-value `p`.

    Examples:
        With the `fit` of the example of `maximize_likelihood`:

        >>> from dsgejax.analysis import hypotheses
        >>> null = dsgejax.maximize_likelihood(fit.posterior, constraints=["beta = 0.99", "rho = 0.7"])
        >>> hypotheses.likelihood_ratio_test(fit, null).round(2)
                                 chi2  df     p
        hypothesis
        the smaller model holds  0.74   1  0.39
    """
    small, large = sorted((first, second), key=_degrees_of_freedom)
    samples = [fit.problem.sample.frame.sort_index(axis=1).to_numpy() for fit in (small, large)]
    if not np.array_equal(*samples, equal_nan=True):  # type: ignore[misc]
        raise InputError("the two models were fitted to different samples")
    if not (df := df or _degrees_of_freedom(large) - _degrees_of_freedom(small)):
        raise InputError(
            "the two models have equally many free parameters, so neither is nested in the other"
        )
    if (statistic := 2 * (large.log_likelihood - small.log_likelihood)) < -1e-6:
        warn("the smaller model has the higher likelihood, so it is not nested in the other")
    return _chi_squared(statistic, df, "the smaller model holds")


def information_criteria(
    fits: Mapping[str, Fit], nobs: int | None = None, df: int | None = None
) -> pd.DataFrame:
    """Akaike's and Schwarz's criteria, as Stata's `estat ic` shows them. The lower is the better.

    AIC = -2 ln L + 2k and BIC = -2 ln L + k ln N, for k free parameters and N periods.

    Args:
        fits: Results of `maximize_likelihood`, each under a name of your choice.
        nobs: N; by default the periods that each likelihood counts.
        df: k; by default the parameters that each fit's constraints leave free.

    Returns:
        A row for each model, with `N`, `log_likelihood`, `df`, `aic` and `bic`, and the corrected and the
        consistent AIC, `aicc` and `caic`.

    Examples:
        With the `fit` of the example of `maximize_likelihood`:

        >>> from dsgejax.analysis import hypotheses
        >>> hypotheses.information_criteria({"phillips": fit})[["N", "df", "aic", "bic"]].round(1)
                    N  df    aic    bic
        model
        phillips  200   2  555.7  562.3
    """
    rows = {}
    for name, fit in fits.items():
        n, k = nobs or fit.problem.counted, df or _degrees_of_freedom(fit)
        aic, bic = -2 * fit.log_likelihood + 2 * k, -2 * fit.log_likelihood + k * np.log(n)
        corrected = aic + 2 * k * (k + 1) / (n - k - 1) if n > k + 1 else np.nan
        rows[name] = n, fit.log_likelihood, k, aic, bic, corrected, bic + k
    columns = ["N", "log_likelihood", "df", "aic", "bic", "aicc", "caic"]
    return pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="model"), columns)


def _degrees_of_freedom(fit: Fit) -> int:
    return 0 if fit.problem.settings.get("solve") else len(fit.restriction.free)


def _chi_squared(statistic: float, df: int, hypothesis: str) -> pd.DataFrame:
    row = {"chi2": float(statistic), "df": df, "p": float(chdtrc(df, max(statistic, 0.0)))}
    return pd.DataFrame([row], pd.Index([hypothesis], name="hypothesis"))
