"""Groups, cores and devices."""

import json
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

from dsgejax.backend import compiling, parallel
from dsgejax.backend.parallel import Batched

PROGRAM = """
import json, re, sys
import jax, jax.numpy as jnp, numpy as np
jax.config.update("jax_num_cpu_devices", int(sys.argv[1]))
from dsgejax.backend import compiling, parallel
from dsgejax.inference import bijection, target
from dsgejax.inference.samplers import base, mclmc

def density(x, data):
    return -jnp.sum(jnp.cosh(data @ x)) + jax.lax.while_loop(lambda c: c > -3, lambda c: c - 1, 0.0)

data, ends = np.random.default_rng(0).normal(size=(5, 3)), np.full(3, np.inf)
compiled = target.Target(density, bijection.Bounds(-ends, ends), 8, data)
sampler = mclmc.MCLMC()
task = base.Task(compiled, None, [(np.zeros(3), np.eye(3))], sampler.plan(21, None, None, 20, 0))
*_, state = sampler.warm_up(task, sampler.init(task, np.random.default_rng(0)))
spread = compiling.spread(jax.vmap(jax.value_and_grad(density), (0, None)), 1, parallel.devices())
group = np.zeros((4 * jax.device_count(), 3))
text = spread.trace(group, data).lower(lowering_platforms=("cuda",)).as_text()
program = compiled.compile(sampler.chains(task).routine, True).program
print(json.dumps({
    "devices": jax.device_count(),
    "used": len(program.batched._compiled.result()[0].output_shardings.device_set),
    "calls": re.findall(r"custom_call @(\\w*callback\\w*)", text),
    "draws": sampler.step(task, state, 5)[1]["position"].tolist(),
}))
"""


@pytest.mark.slow
def test_draws_are_the_same_on_one_device_and_on_three_of_a_host_programs():
    def run(devices):
        done = subprocess.run(
            [sys.executable, "-c", PROGRAM, str(devices)],
            capture_output=True,
            timeout=300,
            env=os.environ | {"JAX_PLATFORMS": "cpu"},
        )
        assert done.returncode == 0, done.stderr.decode()
        return json.loads(done.stdout)

    one, three = run(1), run(3)
    assert (three["devices"], three["used"], three["calls"]) == (3, 3, [])
    assert one["draws"] == three["draws"]


def test_any_number_of_items_from_several_threads(monkeypatch):
    monkeypatch.setattr(parallel, "_HANDOVER", 0)
    batched = Batched(lambda item, c: {"sum": item[0].sum() * c + item[1]}, 4, (np.zeros(2), 0.0), 1.0)

    def check(count):
        x = np.random.default_rng(count).normal(size=(count, 2))
        assert_allclose(batched((x, x[:, 0]), 2.0)["sum"], 2 * x.sum(axis=1) + x[:, 0], atol=1e-14)

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(check, [*range(1, 40), 1001]))


def test_a_group_that_would_not_fit_in_memory_is_narrowed(monkeypatch):
    monkeypatch.setattr(compiling, "_loop", compiling._vectorise)  # as on a GPU

    def hungry(x):
        square = jnp.sin(jnp.outer(x, x))
        return jnp.trace(square @ square @ square)

    monkeypatch.setattr(parallel, "_memory", lambda device: 3e6)
    batched, x = Batched(hungry, 64, np.zeros(100)), np.random.default_rng(0).normal(size=(5, 100))
    assert batched(x) == pytest.approx(
        [np.trace(np.linalg.matrix_power(np.sin(np.outer(a, a)), 3)) for a in x]
    )
    assert 1 <= batched.width <= 9
