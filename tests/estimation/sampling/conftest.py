import runpy
from functools import cache
from pathlib import Path
from types import SimpleNamespace

import pytest


@pytest.fixture(scope="session")
def case():
    """What two_modes.py defines, with its `posterior` and each sampler's short run left `alone`."""
    case = SimpleNamespace(**runpy.run_path(str(Path(__file__).with_name("two_modes.py"))))
    case.posterior = case.posterior_of()
    case.alone = cache(lambda sampler: case.sample(case.posterior, sampler))
    return case
