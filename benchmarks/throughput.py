"""The floating-point operations that a JAX function performs, and matrix products to hold them against.

XLA's cost analysis counts a loop's body once, and a call of LAPACK not at all. Here the function is run with
a counter that goes through its loops and branches, so only the work done at that argument counts.
"""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.extend.core import Literal, jaxprs_in_params
from jax.interpreters.partial_eval import dce_jaxpr

from dsgejax.backend.compiling import cpu_options

LARGE, SMALL, BATCH, CHAIN = 1024, 20, 8, 64
_CALLS = {"jit", "closed_call", "custom_jvp_call", "custom_vjp_call", "custom_vmap_call"}
_ELEMENTWISE = {"add", "add_any", "sub", "mul", "div", "pow", "integer_pow", "square", "sqrt", "exp", "log"}


def _cost(equation):
    """Of one operation, by the textbook. Moving, comparing and choosing numbers count for nothing."""
    name, results = equation.primitive.name, [variable.aval for variable in equation.outvars]
    if not results or not jnp.issubdtype(results[0].dtype, jnp.floating):
        return 0
    if name in _ELEMENTWISE:
        return results[0].size
    if name not in ("dot_general", "reduce_sum", "triangular_solve", "lu"):
        return 0
    first = equation.invars[0].aval
    if name == "dot_general":
        (summed, _), _ = equation.params["dimension_numbers"]
        return 2 * results[0].size * math.prod(first.shape[axis] for axis in summed)
    if name == "triangular_solve":
        return results[0].size * first.shape[-1]
    if name == "lu":
        *batch, m, n = first.shape
        return math.prod(batch) * sum((m - k) * (2 * (n - k) + 1) for k in range(1, min(m, n) + 1))
    return first.size


def _counted(closed, arguments):
    """The results of a closed jaxpr and its count. What the results do not need is left out."""
    jaxpr, _ = dce_jaxpr(closed.jaxpr, [True] * len(closed.jaxpr.outvars), instantiate=True)
    known = dict(zip([*jaxpr.constvars, *jaxpr.invars], [*closed.consts, *arguments], strict=True))
    count = jnp.zeros(())

    def read(variables):
        return [each.val if isinstance(each, Literal) else known[each] for each in variables]

    for equation in jaxpr.eqns:
        results, more = _apply(equation, read(equation.invars))
        known.update(zip(equation.outvars, results, strict=True))
        count += more
    return read(jaxpr.outvars), count


def _apply(equation, inputs):
    name, params = equation.primitive.name, equation.params
    if name in _CALLS:
        return _counted(next(params[key] for key in ("jaxpr", "call_jaxpr", "call") if key in params), inputs)
    if name == "custom_linear_solve":
        sizes = params["const_lengths"]
        constants = inputs[sizes.matvec + sizes.vecmat :][: sizes.solve]
        return _counted(params["jaxprs"].solve, constants + inputs[sum(sizes) :])
    if name == "cond":
        branches = [lambda *values, branch=branch: _counted(branch, values) for branch in params["branches"]]
        return lax.switch(inputs[0], branches, *inputs[1:])
    if name == "while":
        return _while(params, inputs)
    if name == "scan":
        return _scan(params, inputs)
    if any(jaxprs_in_params(params)) and not name.startswith("scatter"):
        raise NotImplementedError(f"the operations inside {name} are not counted")
    results = equation.primitive.bind(*inputs, **params)
    return results if equation.primitive.multiple_results else [results], _cost(equation)


def _while(params, inputs):
    tested, stepped = params["cond_nconsts"], params["cond_nconsts"] + params["body_nconsts"]

    def test(state):
        return _counted(params["cond_jaxpr"], inputs[:tested] + state[0])

    def step(state):
        carry, count = _counted(params["body_jaxpr"], inputs[tested:stepped] + state[0])
        return carry, state[1] + count + test(state)[1]

    return lax.while_loop(lambda state: test(state)[0][0], step, (inputs[stepped:], jnp.zeros(())))


def _scan(params, inputs):
    fixed, carried = params["num_consts"], params["num_carry"]

    def step(carry, row):
        results, count = _counted(params["jaxpr"], inputs[:fixed] + carry + row)
        return results[:carried], (results[carried:], count)

    start, rows = inputs[fixed : fixed + carried], inputs[fixed + carried :]
    carry, (stacked, counts) = lax.scan(step, start, rows, params["length"], params["reverse"])
    return carry + stacked, counts.sum()


def count_operations(function, argument):
    """The value of a function that returns one array, and the floating-point operations that it took."""
    closed = jax.make_jaxpr(function)(argument)
    (value,), count = jax.jit(lambda x: _counted(closed, [x]), compiler_options=cpu_options())(argument)
    return np.asarray(value), int(count)


def products():
    """Calls that do nothing but multiply float64 matrices, each with its number of operations.

    The large product is by XLA and by NumPy's BLAS. The small ones are chained, to leave out the call's cost.
    """
    rng = np.random.default_rng(0)
    large = rng.normal(size=(LARGE, LARGE))
    other, on_device = large.copy(), jnp.asarray(large)
    rotations = jnp.asarray(np.linalg.qr(rng.normal(size=(BATCH, SMALL, SMALL))).Q)
    product = jax.jit(jnp.matmul)
    chain = jax.jit(lambda a: lax.fori_loop(0, CHAIN, lambda _, b: a @ (a @ b), a))
    return {
        "large_blas": (lambda: large @ other, 2 * LARGE**3),
        "large_xla": (lambda: product(on_device, on_device).block_until_ready(), 2 * LARGE**3),
        "small_xla": (lambda: chain(rotations).block_until_ready(), 2 * CHAIN * BATCH * 2 * SMALL**3),
    }
