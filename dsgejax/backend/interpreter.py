"""A traced function evaluated in NumPy and SciPy, one operation at a time, without XLA."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from operator import itemgetter
from typing import Any

import jax
import numpy as np

from dsgejax.backend.numpy_rules import RULES
from dsgejax.backend.parallel import one_blas_thread
from dsgejax.backend.steps import UPDATES, Listing, Step

Function = Callable[..., Any]

_ROUNDED = {"add", "add_any", "sub", "mul", "div", "dot_general", "reduce_sum", "pow", "integer_pow", "sqrt"}
_ROUNDED |= {"exp", "log", "log1p", "lgamma", "digamma", "lu", "cholesky", "triangular_solve"}
_LEAST_STEPS, _STEPS_PER_OPERATION = 100_000, 1500
"""The steps that NumPy takes while XLA compiles the smallest function, and each further operation."""


def in_numpy(function: Function) -> Function:
    """As `jax.jit`, for a function that is called too few times to be worth compiling. It gives NumPy arrays.

    Like a GPU, it takes the `default` branch of `lax.platform_dependent`, which calls LAPACK. A function
    whose loops run so long that compiling is the shorter way is compiled after all.
    """
    interpreter, jitted, compiled = Interpreter("numpy", limited=True), jax.jit(function), False

    def evaluate(*arguments: object) -> Any:
        nonlocal compiled
        if not compiled:
            traced = jitted.trace(*arguments)
            try:
                with one_blas_thread():
                    return traced.out_tree.unflatten(interpreter(traced.jaxpr, *jax.tree.leaves(arguments)))
            except _TooLong:
                compiled = True
        return jax.tree.map(np.array, jitted(*arguments))

    return evaluate


class _TooLong(Exception):
    pass


@dataclass
class _Program:
    values: list[Any]
    """The constants, with room for the other values."""
    steps: list[tuple[Function, Function, Function, int | slice]]
    """Each operation, with how to fetch its operands, how to type its result and where to put that."""
    results: list[int]
    buffers: set[int]

    def __call__(self, arguments: Sequence[Any]) -> list[Any]:
        values = [*arguments, *self.values]
        for operation, fetch, typed, place in self.steps:
            values[place] = typed(operation(*fetch(values)))
        return [values[number] for number in self.results]

    def own(self, state: Sequence[Any], first: int) -> list[Any]:
        """The state with which a loop starts, as its arguments from `first` on."""
        return [x.copy() if number in self.buffers else x for number, x in enumerate(state, first)]


@dataclass
class Interpreter:
    """It takes the branches that are meant for `platform`, so that only rounding sets it apart from XLA.

    A primitive of this package runs by its `impl`, which must take and give NumPy arrays and change none.
    """

    platform: str = "cpu"
    noise: float = 0.0
    """A relative error to add at random to each result that is rounded, to see how much rounding matters."""
    rng: np.random.Generator = field(default_factory=lambda: np.random.default_rng(0))
    left_to_jax: set[str] = field(default_factory=set)
    """The primitives met so far that have no rule. JAX runs each of them by itself."""
    limited: bool = False
    """Whether to give up on a function whose loops take more steps than compiling it is worth."""

    def __post_init__(self) -> None:
        self._programs: dict[tuple[int, range], tuple[Any, _Program]] = {}
        self._operations = self._taken = 0

    def __call__(self, traced: Any, *arguments: object) -> list[np.ndarray]:
        """The flat results of a jaxpr at its flat arguments."""
        self._taken, given = 0, zip(getattr(traced, "jaxpr", traced).invars, arguments, strict=True)
        with np.errstate(all="ignore"):
            results = self._program(traced)([_typing(variable)(x) for variable, x in given])
        return [np.array(x) if isinstance(x, np.ndarray | np.generic) else x for x in results]

    def _program(self, traced: Any, carried: range = range(0)) -> _Program:
        """For a loop's body, `carried` are the arguments that its first results replace."""
        if (key := (id(traced), carried)) not in self._programs:
            self._programs[key] = traced, self._prepare(traced, carried)
        return self._programs[key][1]

    def _prepare(self, traced: Any, carried: range) -> _Program:
        listing, steps = Listing(traced, self.platform), []
        buffers = listing.buffers(zip(carried, range(len(carried)), strict=True)) if carried else set()
        values, known = [None] * listing.size, set(listing.constants)
        for number, (value, variable) in listing.constants.items():
            values[number] = _typing(variable)(value)
        self._operations += len(listing.steps)
        for step in listing.steps:
            equation, inputs, outputs = step
            operation = self._operation(step, buffers)
            place: Any = outputs.start
            if equation.primitive.multiple_results:
                place, typed = slice(outputs.start, outputs.stop), _each(map(_typing, equation.outvars))
            else:
                typed = _typing(equation.outvars[0])
            if known.issuperset(inputs) and not (self.noise or equation.effects):
                values[place] = typed(operation(*[values[number] for number in inputs]))
                known.update(outputs)
            else:
                steps.append((operation, _fetching(inputs), typed, place))
        return _Program(
            values[len(getattr(traced, "jaxpr", traced).invars) :], steps, listing.results, buffers
        )

    def _operation(self, step: Step, buffers: set[int]) -> Function:
        equation, inputs, outputs = step
        primitive, given = equation.primitive, equation.params
        name, kinds = primitive.name, [x.aval for x in equation.invars]
        rounded, operation = name in _ROUNDED, None
        if name in RULES and all(isinstance(getattr(x, "dtype", None), np.dtype) for x in kinds):
            operation = RULES[name](*kinds, **given)
        elif name in ("cond", "while", "scan"):
            operation = partial(getattr(self, f"_{name}"), equation)
        elif name in ("empty", "empty2"):
            operation = partial(np.zeros, equation.outvars[0].aval.shape)
        elif getattr(getattr(primitive.impl, "func", primitive.impl), "__module__", "").startswith("dsgejax"):
            rounded, operation = True, lambda *arrays: primitive.impl(*map(np.asarray, arrays), **given)
        if operation is None:
            self.left_to_jax.add(name)
            operation = partial(_by_jax, equation)
        elif name in UPDATES and outputs.start not in buffers:
            operation = partial(_on_copy, operation)
        if self.noise and rounded:
            operation = partial(self._disturbing, operation)
        if buffers and (
            read := [k for k, x in enumerate(inputs) if x in buffers and outputs.start not in buffers]
        ):
            operation = partial(_detached, operation, read)
        return operation

    def _spend(self, steps: int) -> None:
        self._taken += steps
        if self.limited and self._taken > _LEAST_STEPS + _STEPS_PER_OPERATION * self._operations:
            raise _TooLong

    def _cond(self, equation: Any, which: Any, *arrays: Any) -> list[Any]:
        branch = self._program(equation.params["branches"][int(which)])
        self._taken += len(branch.steps)
        return branch(arrays)

    def _while(self, equation: Any, *arrays: Any) -> list[Any]:
        given = equation.params
        tested, used = given["cond_nconsts"], given["body_nconsts"]
        test = self._program(given["cond_jaxpr"])
        body = self._program(given["body_jaxpr"], range(used, len(arrays) - tested))
        state = body.own(arrays[tested + used :], used)
        while np.any(going := test([*arrays[:tested], *state])[0]):
            self._spend(len(test.steps) + len(body.steps))
            if going.ndim:  # under `vmap`, the items that have finished keep their state
                ahead = body([*arrays[tested : tested + used], *body.own(state, used)])
                state = [np.where(going.T, new.T, old.T).T for new, old in zip(ahead, state, strict=True)]
            else:
                state = body([*arrays[tested : tested + used], *state])
        return state

    def _scan(self, equation: Any, *arrays: Any) -> list[Any]:
        """What is scanned over, or stacked, has one axis more outside the body than inside."""
        traced, passes = equation.params["jaxpr"], range(equation.params["length"])
        whole = sum(x.ndim == inside.ndim for x, inside in zip(arrays, traced.in_avals, strict=True))
        outside = [x.aval for x in equation.outvars]
        carried = sum(x.ndim == inside.ndim for x, inside in zip(outside, traced.out_avals, strict=True))
        body = self._program(traced, range(whole - carried, whole))
        self._spend(len(passes) * len(body.steps))
        constants, scanned = arrays[: whole - carried], arrays[whole:]
        state = body.own(arrays[whole - carried : whole], whole - carried)
        stacks = [np.empty(x.shape, x.dtype) for x in outside[carried:]]
        for k in reversed(passes) if equation.params["reverse"] else passes:
            results = body([*constants, *state, *[x[k] for x in scanned]])
            state = results[:carried]
            for stack, result in zip(stacks, results[carried:], strict=True):
                stack[k] = result
        return state + stacks

    def _disturbing(self, operation: Function, *arrays: Any) -> Any:
        return jax.tree.map(self._disturbed, operation(*arrays))

    def _disturbed(self, x: Any) -> Any:
        """Whole numbers are exact, and may count a loop."""
        if (x := np.asarray(x)).dtype.kind != "f":
            return x
        noise = max(self.noise, float(np.finfo(x.dtype).eps))
        return np.where(x == np.rint(x), x, x * (1 + noise * self.rng.uniform(-1, 1, x.shape)))


def _typing(variable: Any) -> Function:
    """To NumPy's array or scalar of the variable's type, unless only JAX has that, as for a random key."""
    dtype = getattr(variable.aval, "dtype", None)
    if not isinstance(dtype, np.dtype):
        return lambda x: x
    return partial(np.asarray, dtype=dtype) if variable.aval.shape else dtype.type


def _each(functions: Any) -> Function:
    functions = list(functions)
    return lambda results: [function(x) for function, x in zip(functions, results, strict=True)]


def _fetching(numbers: list[int]) -> Function:
    if len(numbers) > 1:
        return itemgetter(*numbers)
    return itemgetter(slice(numbers[0], numbers[0] + 1) if numbers else slice(0))


def _on_copy(update: Function, whole: Any, *arrays: Any) -> Any:
    return update(np.array(whole), *arrays)


def _detached(operation: Function, buffers: list[int], *arrays: Any) -> Any:
    """No result is a view of those operands, which are about to be overwritten."""

    def detach(x: Any) -> Any:
        return x.copy() if any(np.may_share_memory(x, arrays[k]) for k in buffers) else x

    result = operation(*arrays)
    return list(map(detach, result)) if isinstance(result, list | tuple) else detach(result)


def _by_jax(equation: Any, *arrays: Any) -> Any:
    arrays = tuple(np.array(x) if isinstance(x, np.ndarray | np.generic) else x for x in arrays)
    with jax.core.eval_context():
        return equation.primitive.bind(*arrays, **equation.primitive.get_bind_params(equation.params))
