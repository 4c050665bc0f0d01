"""A small model to vary, and a first-order solver that shares no code with the product's."""

import numpy as np
import pytest

from dsgejax.language.derivative import gradients
from dsgejax.language.dynare import parse_mod
from dsgejax.language.expression import evaluate, symbols
from dsgejax.model.steady.search import find_steady_state

HEAD = "var y z; varexo e u; parameters a b;\na = 0.5; b = 2;\nmodel; y = a*y(-1) + e; z = b*y + u; end;\n"


@pytest.fixture
def load():
    """Parse a two-variable model of three lines, followed by the given text."""
    return lambda text="", **options: parse_mod(HEAD + text, **options)


@pytest.fixture
def write(tmp_path):
    """The same as a file."""

    def save(text=""):
        (tmp_path / "m.mod").write_text(HEAD + text)
        return tmp_path / "m.mod"

    return save


@pytest.fixture
def responses():
    """Each variable's first responses to a unit of the first shock, by time iteration."""

    def solve(text, horizon=5):
        spec = parse_mod(text)
        levels, parameters = find_steady_state(spec, spec.calibration.parameters)
        names, residuals = spec.all_variables, [equation.residual for equation in spec.equations]
        known = parameters | dict(zip(names, levels, strict=True))
        point = {leaf: known.get(leaf.name, 0.0) for leaf in symbols(residuals)}
        slopes, impact = np.zeros((3, len(names), len(names))), np.zeros(len(names))
        for row, gradient in enumerate(gradients(residuals, point)):
            for leaf, value in zip(gradient, evaluate(gradient.values(), point), strict=True):
                assert abs(leaf.shift) <= (leaf.op == "variable")
                if leaf.op == "variable":
                    slopes[leaf.shift + 1, row, names.index(leaf.name)] = value
                elif leaf.name == spec.shocks[0]:
                    impact[row] = value
        (lag, now, lead), transition = slopes, np.zeros_like(slopes[0])
        for _ in range(300):
            transition = -np.linalg.solve(now + lead @ transition, lag)
        path = [-np.linalg.solve(now + lead @ transition, impact)]
        while len(path) < horizon:
            path.append(transition @ path[-1])
        return dict(zip(names, np.transpose(path), strict=True))

    return solve
