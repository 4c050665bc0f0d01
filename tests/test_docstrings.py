"""Every public function says what it takes and returns, and its example runs."""

import doctest
import inspect
import re
import warnings
from functools import cached_property

import pytest

import dsgejax
from dsgejax.analysis import delta_method, hypotheses, predictions

SLOW = """
estimate complete_run add_log_likelihood DsgeWarning run_batch find_mode Mode maximize_likelihood
hypotheses.likelihood_ratio_test dsge_var_curve plot_dsge_var_curve backtest plot_backtest
plot_evaluation tvp_var compare_tvp_vars tvp_paths tvp_responses tvp_forecast plot_tvp_responses
"""
"""Examples that compile much, or sample."""


def public():
    found = {name: getattr(dsgejax, name) for name in dsgejax.__all__}
    for module in (delta_method, hypotheses, predictions):
        names = getattr(module, "__all__", ())
        found |= {f"{module.__name__.rpartition('.')[2]}.{name}": getattr(module, name) for name in names}
    return found


def example(name):
    return pytest.param(name, marks=[pytest.mark.slow] * (name in SLOW.split()))


class Ready:
    """What an example may use without making it. Each is made for the first example that names it."""

    dsgejax = dsgejax

    @cached_property
    def model(self):
        return dsgejax.load_model("an_schorfheide")

    @cached_property
    def posterior(self):
        return dsgejax.Posterior(self.model)

    @cached_property
    def fit(self):
        """That of the example of `maximize_likelihood`, to which the others refer."""
        names = {"dsgejax": dsgejax}
        exec(doctest.script_from_examples(inspect.getdoc(dsgejax.maximize_likelihood)), names)
        return names["fit"]

    @cached_property
    def result(self):
        with warnings.catch_warnings(action="ignore", category=dsgejax.DsgeWarning):
            return dsgejax.estimate(self.posterior, draws=100, warmup=100, seed=0, progress=False)


@pytest.fixture(scope="module")
def ready():
    return Ready()


@pytest.mark.parametrize("name", [example(name) for name in public()])
def test_the_example_runs(name, ready, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    for test in doctest.DocTestFinder().find(public()[name], name, globs={}):
        words = set(re.findall(r"\w+", "".join(each.source for each in test.examples)))
        test.globs |= {word: getattr(ready, word) for word in words & vars(Ready).keys()}
        runner.run(test)
    assert runner.tries
    assert not runner.failures


@pytest.mark.parametrize("name", [name for name, x in public().items() if inspect.isfunction(x)])
def test_the_docstring_gives_every_argument_and_the_result(name):
    function = public()[name]
    text, signature = inspect.getdoc(function), inspect.signature(function)
    arguments = re.split(r"\n(?=\S)", text.partition("\nArgs:\n")[2])[0]
    assert re.findall(r"^    \**(\w+):", arguments, re.MULTILINE) == list(signature.parameters)
    assert ("\nReturns:\n" in text) == (signature.return_annotation is not None)
