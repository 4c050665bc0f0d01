"""A function as a few kernels in a row, whose constants are arguments.

XLA compiles the kernels side by side. Priors, calibrated values and the pattern of the sample reach a density
as arrays that it closes over. With those taken out, the program's text stays the same when a user edits them,
and the cache has its code. A Python number stays in the text.
"""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from itertools import accumulate, compress, takewhile
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.extend import core
from jax.interpreters.partial_eval import dce_jaxpr

from dsgejax.backend.kernel import one_kernel

_CALLS = {"jit": "jaxpr", "custom_jvp_call": "call_jaxpr", "closed_call": "call_jaxpr"}
"""The primitives that only call a function, with the parameter that holds it."""
_OPERATIONS = 200
"""About how many a kernel has. The time to compile one grows faster than its size."""


class Stages:
    """`function`, for arguments like the `example`. It is not for differentiating."""

    def __init__(self, function: Callable[..., Any], *example: Any) -> None:
        shapes = jax.tree.map(_unplaced, example)
        traced, constants, equations = jax.jit(function).trace(*shapes), dict[Any, Any](), list[Any]()
        inputs = [core.Var(each) for each in traced.jaxpr.in_avals]
        outputs = _flatten(traced.jaxpr, inputs, constants, equations)
        self._structure: Any = jax.tree.structure(traced.out_info)
        self._source = traced.jaxpr.jaxpr.debug_info.with_unknown_names()
        whole = core.Jaxpr([], [*constants, *inputs], outputs, equations, debug_info=self._source)
        self._jaxpr: Any
        self._jaxpr, used = dce_jaxpr(
            whole, [True] * len(outputs), [x not in constants for x in whole.invars]
        )
        self.constants = [np.asarray(x, name.aval.dtype) for name, x in compress(constants.items(), used)]

    def __call__(self, constants: Sequence[Any], *arguments: Any, everything: Array | None = None) -> Any:
        """Where `everything` is false, only the first result is computed, and the others are zero."""
        equations, (first, *others) = self._jaxpr.eqns, self._jaxpr.outvars
        known = dict(zip(self._jaxpr.invars, [*constants, *jax.tree.leaves(arguments)], strict=True))
        if everything is None:
            return self._structure.unflatten(self._run(equations, known, [first, *others]))
        needed, before, after = set(_variables([first])), list[Any](), list[Any]()
        for equation in reversed(equations):
            if needed.isdisjoint(equation.outvars):
                after.insert(0, equation)
            else:
                before.insert(0, equation)
                needed.update(_reads([equation]))
        shared = _made(before, {*_variables(others), *_reads(after)})
        value, *found = self._run(before, known, [first, *shared])
        known.update(zip(shared, found, strict=True))
        blank = [jnp.zeros(x.aval.shape, x.aval.dtype) for x in others]
        rest = lax.cond(everything, lambda: self._run(after, known, others), lambda: blank)
        return self._structure.unflatten([value, *rest])

    def _run(self, equations: list[Any], given: dict[Any, Any], outputs: Sequence[Any]) -> list[Any]:
        known, wanted = dict(given), set(_variables(outputs))
        while equations:
            sizes = accumulate(map(_size, equations))
            count = max(1, sum(1 for _ in takewhile(lambda size: size <= _OPERATIONS, sizes)))
            part, equations = equations[:count], equations[count:]
            reads, made = [x for x in _reads(part) if x in known], _made(part, {*wanted, *_reads(equations)})
            jaxpr = core.Jaxpr([], reads, made, part, debug_info=self._source)
            results = one_kernel(partial(jax.core.eval_jaxpr, jaxpr, ()))(*(known[x] for x in reads))
            known.update(zip(made, results, strict=True))
        return [known[x] if isinstance(x, core.Var) else jnp.asarray(x.val, x.aval.dtype) for x in outputs]


def _unplaced(array: Any) -> jax.ShapeDtypeStruct:
    """The stages may run on each of several devices, wherever the example is."""
    kind = jax.typeof(array)
    return jax.ShapeDtypeStruct(kind.shape, kind.dtype, weak_type=kind.weak_type)


def _variables(atoms: Iterable[Any]) -> list[Any]:
    return list(dict.fromkeys(x for x in atoms if isinstance(x, core.Var)))


def _reads(equations: Iterable[Any]) -> list[Any]:
    return _variables(x for each in equations for x in each.invars)


def _made(equations: Iterable[Any], wanted: set[Any]) -> list[Any]:
    return [x for each in equations for x in each.outvars if x in wanted]


def _size(equation: Any) -> int:
    return 1 + sum(_size(each) for jaxpr in core.jaxprs_in_params(equation.params) for each in jaxpr.eqns)


def _flatten(
    closed: Any, arguments: Sequence[Any], constants: dict[Any, Any], equations: list[Any]
) -> list[Any]:
    """Add a function's constants and operations, with those of the functions that it calls."""
    jaxpr = getattr(closed, "jaxpr", closed)
    own = [core.Var(x.aval) for x in jaxpr.constvars]
    constants.update(zip(own, getattr(closed, "consts", ()), strict=True))
    names = dict(zip([*jaxpr.constvars, *jaxpr.invars], [*own, *arguments], strict=True))

    def read(atoms: Sequence[Any]) -> list[Any]:
        return [names[x] if isinstance(x, core.Var) else x for x in atoms]

    for equation in jaxpr.eqns:
        if parameter := _CALLS.get(equation.primitive.name):
            results = _flatten(equation.params[parameter], read(equation.invars), constants, equations)
        else:
            results = [core.Var(x.aval) for x in equation.outvars]
            equations.append(equation.replace(invars=read(equation.invars), outvars=results))
        names.update(zip(equation.outvars, results, strict=True))
    return read(jaxpr.outvars)
