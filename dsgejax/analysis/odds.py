"""From marginal likelihoods and prior probabilities to the odds of models."""

import numpy as np
from jaxtyping import Float
from scipy.special import softmax


def odds_columns(
    log_evidence: Float[np.ndarray, " models"], prior: Float[np.ndarray, " models"], against: int
) -> dict[str, Float[np.ndarray, " models"]]:
    """The columns of a table of models, each compared with the one in the row `against`."""
    with np.errstate(divide="ignore", over="ignore", invalid="ignore"):  # a prior may be zero
        log_posterior = log_evidence + np.log(prior)
        return {
            "bayes_factor": np.exp(log_evidence - log_evidence[against]),
            "prior_probability": prior,
            "posterior_odds": np.exp(log_posterior - log_posterior[against]),
            "posterior_probability": softmax(log_posterior),
        }
