"""The language and its library on numbers, against Octave 7.3. octave.py writes the answers."""

import json
from pathlib import Path

import numpy as np
import pytest

from dsgejax.language.matlab.storage import from_json
from dsgejax.language.matlab.values import Cell, boxed, class_of, container, elements, is_text, text

HERE = Path(__file__).parent
ANSWERS = dict(json.loads((HERE / "octave.json").read_text(encoding="utf-8")))


def assert_same(found, expected):
    if isinstance(found, np.ndarray) and found.dtype.kind == "c":
        found = Cell(boxed([found.real, found.imag]))
    assert class_of(found).replace("logical", "double") == class_of(expected)
    assert container(found).shape == container(expected).shape
    if isinstance(expected, dict):
        assert list(found) == list(expected)
        pairs = zip(found.values(), expected.values(), strict=True)
    elif not isinstance(expected, np.ndarray):
        pairs = zip(elements(found), elements(expected), strict=True)
    else:
        pairs = []
        if is_text(expected):
            assert text(found) == text(expected)
        else:
            np.testing.assert_allclose(found, expected, rtol=1e-12, atol=1e-15)
    for pair in pairs:
        assert_same(*pair)


@pytest.mark.parametrize("snippet", (HERE / "snippets.txt").read_text(encoding="utf-8").splitlines())
def test_snippet(run, snippet):
    assert_same(run(snippet.replace("¶", "\n")), from_json(ANSWERS[snippet]))
