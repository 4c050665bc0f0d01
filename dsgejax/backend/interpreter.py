"""A traced function evaluated in NumPy and SciPy, one operation at a time, without XLA."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import jax
import numpy as np
from jax.extend.core import JaxprEqn, Literal

from dsgejax.backend.numpy_rules import RULES

_CALLS = {
    **dict.fromkeys(["jit", "checkpoint", "remat2"], "jaxpr"),
    **dict.fromkeys(["closed_call", "custom_jvp_call", "custom_vjp_call"], "call_jaxpr"),
    "custom_vmap_call": "call",
}
"""The primitives that only call a function, with the parameter that holds it."""
_ROUNDED = {"add", "add_any", "sub", "mul", "div", "dot_general", "reduce_sum", "pow", "integer_pow", "sqrt"}
_ROUNDED |= {"exp", "log", "log1p", "lgamma", "digamma", "lu", "cholesky", "triangular_solve"}


@dataclass
class Interpreter:
    """It takes the branches that are meant for `platform`, so that only rounding sets it apart from XLA."""

    platform: str = "cpu"
    noise: float = 0.0
    """A relative error to add at random to each result that is rounded, to see how much rounding matters."""
    rng: np.random.Generator = field(default_factory=lambda: np.random.default_rng(0))
    left_to_jax: set[str] = field(default_factory=set)
    """The primitives met so far that have no rule. JAX runs each of them by itself."""

    def __call__(self, traced: Any, *arguments: object) -> list[np.ndarray]:
        """The flat results of a jaxpr at its flat arguments."""
        with np.errstate(all="ignore"):
            return self._run(traced, arguments)

    def _run(self, traced: Any, arguments: Sequence[Any]) -> list[Any]:
        jaxpr = getattr(traced, "jaxpr", traced)
        given = zip(
            [*jaxpr.constvars, *jaxpr.invars], [*getattr(traced, "consts", ()), *arguments], strict=True
        )
        values = {name: _typed(value, name) for name, value in given}

        def read(names: Sequence[Any]) -> list[Any]:
            return [_typed(x.val, x) if isinstance(x, Literal) else values[x] for x in names]

        for equation in jaxpr.eqns:
            results = self._apply(equation, read(equation.invars))
            for name, result in zip(equation.outvars, results, strict=True):
                values[name] = _typed(result, name)
            if self.noise and equation.primitive.name in _ROUNDED:
                values[equation.outvars[0]] = self._disturbed(values[equation.outvars[0]])
        return read(jaxpr.outvars)

    def _apply(self, equation: JaxprEqn, arrays: list[Any]) -> Sequence[Any]:
        name, given = equation.primitive.name, equation.params
        known = name in RULES and all(type(x) is np.ndarray for x in arrays)
        if known and (result := RULES[name](*arrays, **given)) is not NotImplemented:
            return result if equation.primitive.multiple_results else [result]
        match name:
            case _ if name in _CALLS:
                return self._run(given[_CALLS[name]], arrays)
            case "cond":
                return self._run(given["branches"][int(arrays[0])], arrays[1:])
            case "platform_index":
                return [[not each or self.platform in each for each in given["platforms"]].index(True)]
            case "while":
                tested, used = given["cond_nconsts"], given["cond_nconsts"] + given["body_nconsts"]
                state = arrays[used:]
                while self._run(given["cond_jaxpr"], arrays[:tested] + state)[0]:
                    state = self._run(given["body_jaxpr"], arrays[tested:used] + state)
                return state
            case "scan":
                return self._scan(equation, arrays)
            case "custom_linear_solve":
                ends = np.cumsum(given["const_lengths"])
                return self._run(given["jaxprs"].solve, arrays[ends[1] : ends[2]] + arrays[ends[3] :])
            case "empty" | "empty2":
                return [np.zeros(x.aval.shape) for x in equation.outvars]  # type: ignore[attr-defined]
        self.left_to_jax.add(name)
        return _by_jax(equation, arrays)

    def _scan(self, equation: Any, arrays: list[Any]) -> list[Any]:
        """What is scanned over, or stacked, has one axis more outside the body than inside."""
        body, steps = equation.params["jaxpr"], range(equation.params["length"])
        whole = sum(x.ndim == inside.ndim for x, inside in zip(arrays, body.in_avals, strict=True))
        outside = [x.aval for x in equation.outvars]
        carried = sum(x.ndim == inside.ndim for x, inside in zip(outside, body.out_avals, strict=True))
        constants, state = arrays[: whole - carried], arrays[whole - carried : whole]
        stacks = [np.empty(x.shape, x.dtype) for x in outside[carried:]]
        for step in reversed(steps) if equation.params["reverse"] else steps:
            results = self._run(body, constants + state + [x[step] for x in arrays[whole:]])
            state = results[:carried]
            for stack, result in zip(stacks, results[carried:], strict=True):
                stack[step] = result
        return state + stacks

    def _disturbed(self, x: np.ndarray) -> np.ndarray:
        """Whole numbers are exact, and may count a loop."""
        if x.dtype.kind != "f":
            return x
        noise = max(self.noise, float(np.finfo(x.dtype).eps))
        return np.where(x == np.rint(x), x, x * (1 + noise * self.rng.uniform(-1, 1, x.shape))).astype(
            x.dtype
        )


def _typed(value: Any, name: Any) -> Any:
    """A NumPy array of the variable's type, unless it is of one that only JAX has, such as a random key."""
    dtype = getattr(name.aval, "dtype", None)
    return np.asarray(value, dtype) if isinstance(dtype, np.dtype) else value


def _by_jax(equation: JaxprEqn, arrays: list[Any]) -> list[Any]:
    with jax.core.eval_context():
        results = equation.primitive.bind(*arrays, **equation.primitive.get_bind_params(equation.params))
    return results if equation.primitive.multiple_results else [results]
