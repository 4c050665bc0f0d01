"""A model with two modes, and its density in closed form. As a program, it samples what its input names."""

import sys
import warnings
from functools import cache
from pathlib import Path

import jax.numpy as jnp
import numpy as np
import pandas as pd
from scipy import stats

import dsgejax
from dsgejax.estimation.draws import sample_posterior
from dsgejax.inference.samplers import checkpoint, sampling
from dsgejax.inference.target import Target

MODEL = Path(__file__).with_suffix(".mod")
Y = np.round(4 + np.sin(np.arange(30.0) ** 2), 3)
SHORT = {
    "mclmc": {"chains": 4, "warmup": 40, "draws": 23},
    "nuts": {"chains": 2, "warmup": 20, "draws": 23},
    "smc": {"chains": 2, "draws": 100},
    "rwmh": {"chains": 3, "warmup": 300, "draws": 350},
    "adaptive": {"chains": 1, "warmup": 800, "draws": 350},
}
_CONSTANT = (
    stats.gamma.logpdf(1, 6.25, scale=0.16) + 6.25 + stats.norm.logpdf(0, 0, 1.5) - 15 * np.log(2 * np.pi)
)


def posterior_of(y=Y, model=None):
    return dsgejax.Posterior(model or dsgejax.load_model(MODEL), pd.DataFrame({"y": y}))


def log_density(theta, edge):
    """With no value where mu is beyond the edge."""
    sd, mu = theta[0], theta[1]
    squares, power = len(Y) * (Y.var() + (Y.mean() - mu**2) ** 2), 5.25 - len(Y)
    value = _CONSTANT + power * jnp.log(sd) - sd / 0.16 - squares / (2 * sd**2) - (mu - 0.5) ** 2 / 4.5
    return jnp.where(mu < edge, value, np.nan)


@cache
def _compiled():
    return Target(log_density, posterior_of().priors.bounds, 32, np.float64(np.inf))


class ClosedForm(Target):
    """It counts its calls to the device, and the one numbered `stop` meets Ctrl-C."""

    def __init__(self, stop=None, edge=np.inf):
        vars(self).update(vars(_compiled().given(np.float64(edge))), stop=stop, calls=0)

    def compile(self, routine, gradient):
        self.calls += 1
        if self.calls == self.stop:
            raise KeyboardInterrupt
        return super().compile(routine, gradient)


def sample(posterior, sampler, target=None, **options):
    """A short run, without its warnings."""
    with warnings.catch_warnings(action="ignore", category=dsgejax.DsgeWarning):
        options = SHORT[sampler] | {"target": target or ClosedForm(), "progress": False} | options
        return sample_posterior(posterior, sampler=sampler, **options)[0]


if __name__ == "__main__":
    checkpoint.INTERVAL, sampling._SECONDS, posterior = 0, 0, posterior_of()
    for name in SHORT:
        sample(posterior, name)
    for line in sys.stdin:
        name, folder = line.strip().split(" ", 1)
        sample(posterior, name, checkpoint=folder)
