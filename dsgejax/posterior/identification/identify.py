"""Which parameters the observables identify, and how strongly: at one point, and over draws of the prior."""

from collections import Counter
from dataclasses import dataclass

import numpy as np
import pandas as pd

from dsgejax.arguments import check_count, check_counts
from dsgejax.errors import InputError, Place, SolutionError
from dsgejax.inference.priors.joint import TRUNCATION, Priors
from dsgejax.language.specification import Estimated
from dsgejax.likelihood.observations import no_observables
from dsgejax.likelihood.settings import read_settings
from dsgejax.model.model import Model, check_model
from dsgejax.posterior.identification.rank import RankCheck
from dsgejax.posterior.solvable import solvable_point, warn_of_moved_start
from dsgejax.posterior.starting import constrained_start, starting_values
from dsgejax.progress import stage

ROWS = 200
_TRIES = 20
"""How many draws of the prior are tried for each one that is asked for."""


@dataclass(frozen=True)
class PriorDraws:
    tried: int
    solved: int
    unidentified: dict[tuple[str, ...], float]
    """Each group that failed at any draw, with the share of the solved draws at which it did."""


@dataclass(frozen=True)
class Identification:
    unidentified: list[list[str]]
    """The groups of parameters that move together. One that stands alone has no effect at all."""
    only_here: bool
    """Whether there are such groups at this point, but none nearby."""
    parameters: pd.DataFrame
    """Weakest first: value; se, the least standard error that `nobs` rows allow; relative_se, its ratio to
    the value; partner, the parameter most confounded with this one, and their correlation. After draws of
    the prior also prior_relative_se, the median of relative_se over them."""
    nobs: int
    lags: int
    draws: PriorDraws | None

    @property
    def identified(self) -> bool:
        return not self.unidentified


def identify(
    model: Model,
    *,
    draws: int = 0,
    nobs: int = ROWS,
    lags: int | None = None,
    seed: int = 0,
    progress: bool = False,
) -> Identification:
    """Check whether the observed series identify the parameters locally, and how strongly.

    This is Iskrev's (2010) rank condition on the means and the autocovariances, so it needs no data. It is
    checked at the starting values of the estimated parameters, or for all those of a model that
    estimates none.

    Args:
        model: A model that names its observed variables.
        draws: How many draws of the prior to check as well, not counting those without a solution.
        nobs: The length of the sample that the standard errors are for. The verdict does not depend on it.
        lags: The last autocovariance to use. By default there are enough to determine all the later ones:
            twice the number of states up to 60, and at least one for each parameter.
        seed: Seeds the draws of the prior.
        progress: Whether to show a progress bar over those draws.

    Returns:
        An object with the verdict `identified`; the groups `unidentified` of parameters that the data cannot
            tell apart; `only_here`, which is true if they fail at this point but not nearby; and the table
            `parameters`, weakest first, of each `value`, the least standard error `se` that `nobs` rows
            allow, `relative_se`, and the most confounded `partner` with its `correlation`. Its `draws` say
            how often each group failed over the prior.

    Examples:
        The coefficients of An and Schorfheide's policy rule cannot be told from the size of its shock:

        >>> found = dsgejax.identify(model)
        >>> found.unidentified
        [['stderr e_r', 'psi1', 'psi2', 'rho_r']]
        >>> print(round(found.parameters.loc["kappa", "se"], 2))
        0.14
    """
    check_model(model)
    check_count("nobs", nobs, 1)
    check_counts(draws=(draws, 0), lags=(lags, 0), seed=(seed, 0))
    model = model.at("estimation")
    if not model.observables:
        raise no_observables(model.spec)
    settings = read_settings(model.spec)
    priors = Priors(model.spec.estimated or _calibrated(model), settings.get("prior_trunc", TRUNCATION))
    if draws and priors.missing:
        raise InputError(
            f"draws need priors, and '{priors.missing[0].name}' has none", priors.missing[0].place
        )
    restriction, initial = constrained_start(
        model, priors.names, starting_values(model, priors, settings), settings.get("constraints", ())
    )
    if not restriction.free:
        raise InputError(f"{model.name} has no free parameter to identify")
    model.warn_of_stale(priors.names)
    theta, reference = solvable_point(model, priors, initial, restriction)
    warn_of_moved_start(model, priors.names, initial, theta)
    check = RankCheck(reference, priors.names, restriction, bool(settings.get("prefilter")), lags)
    if (found := _examine(check, theta, nobs)) is None:
        raise SolutionError("the model's solution cannot be differentiated at these values")
    groups, table = found
    over_prior = None
    if draws:
        over_prior, table["prior_relative_se"] = _over_prior(check, priors, draws, nobs, seed, progress)
    table = table.sort_values("relative_se", ascending=False, kind="stable")
    return Identification(groups, bool(groups) and not check.nearby(), table, nobs, check.lags, over_prior)


def _calibrated(model: Model) -> list[Estimated]:
    """The parameters that have a value of their own, but for shocks that are switched off."""
    assigned = {line.target.name for line in model.spec.steady_state_model} | model.spec.programs.assigned
    return [
        Estimated(name, Place(model.name), value)
        for name, value in model.parameters.items()
        if np.isfinite(value) and name not in assigned and (value or not name.startswith("stderr "))
    ]


def _examine(check: RankCheck, theta: np.ndarray, nobs: int) -> tuple[list[list[str]], pd.DataFrame] | None:
    if (slopes := check.slopes(theta)) is None:
        return None
    rank, values = check.rank(slopes, theta), theta[check.restriction.free]
    names = np.array(check.names, dtype=object)[check.restriction.free]
    lost = np.isin(np.arange(len(values)), [i for group in rank.groups for i in group])
    # An identified parameter's variance is the same however the others are pinned down.
    information = slopes.information(nobs)[np.ix_(rank.independent, rank.independent)]
    scale = np.sqrt(np.maximum(np.diagonal(information), np.finfo(float).tiny))
    sizes, axes = np.linalg.eigh(information / np.outer(scale, scale))
    covariance = np.zeros((len(values), len(values)))
    covariance[np.ix_(rank.independent, rank.independent)] = (
        axes / np.maximum(sizes, 1e-15) @ axes.T / np.outer(scale, scale)
    )
    se = np.where(lost, np.inf, np.sqrt(np.diagonal(covariance)))
    correlations = covariance / np.outer(se, se) * (1 - np.eye(len(se)))
    partners = np.abs(correlations).argmax(axis=1)
    correlation = correlations[np.arange(len(se)), partners]
    alone = np.abs(correlation) < 1e-6
    with np.errstate(divide="ignore"):
        columns = {"value": values, "se": se, "relative_se": se / np.abs(values)}
    columns |= {
        "partner": np.where(alone, "", names[partners]),
        "correlation": np.where(alone, np.nan, correlation),
    }
    return check.named(rank.groups), pd.DataFrame(columns, list(names))


def _over_prior(
    check: RankCheck, priors: Priors, draws: int, nobs: int, seed: int, progress: bool
) -> tuple[PriorDraws, np.ndarray]:
    rng, (lower, upper) = np.random.default_rng(seed), priors.bounds
    failures: Counter[tuple[str, ...]] = Counter()
    errors: list[np.ndarray] = []
    tried = 0
    with stage("Prior draws", draws, progress) as report:
        while len(errors) < draws and tried < _TRIES * draws:
            drawn, tried = priors.quantiles(rng.uniform(size=len(priors.names))), tried + 1
            theta = np.where(priors.vague, check.theta, drawn)
            if np.all((theta >= lower) & (theta <= upper)) and (found := _examine(check, theta, nobs)):
                failures.update(map(tuple, found[0]))
                errors.append(found[1]["relative_se"].to_numpy())
                report(len(errors))
    shares = {group: count / len(errors) for group, count in failures.most_common()}
    medians = np.median(errors, axis=0) if errors else np.full(len(check.restriction.free), np.nan)
    return PriorDraws(tried, len(errors), shares), medians
