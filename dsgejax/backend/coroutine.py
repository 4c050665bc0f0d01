"""A program that calls one costly function in many places, rearranged so that it calls it in one.

XLA compiles a function again for each place that calls it. So the program is traced with a marker for the
function, and cut into blocks at the markers and at the loops and branches around them. What runs is

    while the program has not ended:
        run blocks, up to the next marker
        answer = function(question)

Under `vmap` this has a second merit. Every item asks a question in every round, wherever it is in the
program, so none waits for the inner loops of another.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import groupby
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.extend import core

Function = Callable[..., Any]
_CALL = core.Primitive("call_the_function")
_CALL.multiple_results = True
_CALL.def_abstract_eval(lambda *_, answer: [jax.core.ShapedArray(x.shape, x.dtype) for x in answer])


def call(answer: tuple[jax.ShapeDtypeStruct, ...], *question: object) -> list[Array]:
    """The marker. The arrays of a question have the same shapes wherever it is asked."""
    return _CALL.bind(*question, answer=answer)


def with_one_call(program: Function, function: Function, kernel: Callable[[Function], Function]) -> Function:
    """`program(*arguments)`, which gives one array, with `function(*question)` in place of each `call`.

    `kernel` may wrap all that is done between two calls. Those may be inside `jit`, `while_loop` and `cond`.
    """

    def run(*arguments: object) -> Array:
        traced = jax.make_jaxpr(program)(*arguments)
        inputs = [_Variable(aval) for aval in traced.in_avals]
        blocks = _Blocks()
        (result,) = blocks.add(traced, inputs)
        place, question, answer, end = blocks.place, blocks.question, blocks.answer, len(blocks.all)
        blocks.assign([output := _Variable(traced.out_avals[0]), place], [result, end])
        kept = blocks.kept(given=[*inputs, *answer], wanted=[output, place, *question])

        def advance(values: list[Array], given: list[Array]) -> list[Array]:
            def sweep(values: list[Array]) -> list[Array]:
                state = dict(zip([*kept, *inputs, *answer], [*values, *given], strict=True))
                for number, block in enumerate(blocks.all):
                    state |= block.run_if(number, place, state)
                return [state[each] for each in kept]

            values = [jnp.abs(x) if each is place else x for each, x in zip(kept, values, strict=True)]
            at = kept.index(place)
            return lax.while_loop(lambda values: (values[at] >= 0) & (values[at] < end), sweep, values)

        def one_round(carry: tuple[list[Array], list[Array]]) -> tuple[list[Array], list[Array]]:
            values = kernel(advance)(carry[0], [*jax.tree.leaves(arguments), *carry[1]])
            asked = [values[kept.index(each)] for each in question]
            waiting = values[kept.index(place)] < 0
            return values, lax.cond(waiting, lambda: list(function(*asked)), lambda: carry[1])

        start = [each.zeros() for each in kept], [each.zeros() for each in answer]
        values, _ = lax.while_loop(lambda carry: carry[0][kept.index(place)] != end, one_round, start)
        return values[kept.index(output)]

    return run


@dataclass(eq=False)
class _Variable:
    aval: Any

    def zeros(self) -> Array:
        return jnp.zeros(self.aval.shape, self.aval.dtype)

    def cast(self, value: Any) -> Array:
        """Without a weak type, which would make JAX trace a loop twice."""
        weak = jax.typeof(value).weak_type or jax.typeof(value).dtype != self.aval.dtype
        return lax.convert_element_type(value, self.aval.dtype) if weak else value


@dataclass
class _Block:
    """Steps without a branch. Each is a function, the variables or constants it reads, and those it sets."""

    steps: list[tuple[Function, Sequence[object], Sequence[_Variable]]] = field(default_factory=list)

    def run_if(self, number: int, place: _Variable, state: dict[_Variable, Array]) -> dict[_Variable, Array]:
        """The variables that it changes. As a loop of one pass or none, it costs nothing when skipped.

        A `cond` would copy them, and under `vmap` it would compute the block although no item is there.
        """
        changed = list(dict.fromkeys(x for *_, sets in self.steps for x in sets if x in state))

        def body(values: list[Array]) -> list[Array]:
            known = state | dict(zip(changed, values, strict=True))
            for function, reads, sets in self.steps:
                results = function(*(known[x] if isinstance(x, _Variable) else x for x in reads))
                known |= dict(zip(sets, results, strict=True))
            return [each.cast(known[each]) for each in changed]

        at, values = changed.index(place), [state[each] for each in changed]
        return dict(zip(changed, lax.while_loop(lambda x: x[at] == number, body, values), strict=True))


class _Blocks:
    """A program as blocks. Each ends by setting `place` to the next one's number: negative after a call."""

    def __init__(self) -> None:
        self.all, self.place = [_Block()], _Variable(jax.typeof(np.int64(0)))
        self.question: list[_Variable] = []
        self.answer: list[_Variable] = []

    def add(self, closed: core.ClosedJaxpr, arguments: Sequence[object]) -> list[object]:
        """Append a jaxpr, and give its results."""
        jaxpr = closed.jaxpr
        names = dict(zip([*jaxpr.constvars, *jaxpr.invars], [*closed.consts, *arguments], strict=True))

        def read(atoms: Sequence[Any]) -> list[object]:
            return [x.val if isinstance(x, core.Literal) else names[x] for x in atoms]

        for calls, group in groupby(jaxpr.eqns, _calls):
            for equations in ([each] for each in group) if calls else [list(group)]:
                made = [x for each in equations for x in each.outvars if not isinstance(x, core.DropVar)]
                if calls:
                    made, sets = equations[0].outvars, self._cut(equations[0], read(equations[0].invars))
                else:
                    atoms = (x for each in equations for x in each.invars if isinstance(x, core.Var))
                    used = list(dict.fromkeys(x for x in atoms if x in names))
                    source = jaxpr.debug_info.with_unknown_names()
                    part = core.Jaxpr([], used, made, equations, debug_info=source)
                    sets = [_Variable(x.aval) for x in made]
                    self.all[-1].steps.append((partial(jax.core.eval_jaxpr, part, ()), read(used), sets))
                names |= dict(zip(made, sets, strict=True))
        return read(jaxpr.outvars)

    def assign(self, variables: Sequence[_Variable], values: Sequence[object]) -> None:
        self.all[-1].steps.append((lambda *x: list(map(_Variable.cast, variables, x)), values, variables))

    def kept(self, given: list[_Variable], wanted: list[_Variable]) -> list[_Variable]:
        """The variables that must outlast a block."""
        kept = dict.fromkeys(wanted)
        for block in self.all:
            own = set(given)
            for _, reads, sets in block.steps:
                kept |= dict.fromkeys(x for x in reads if isinstance(x, _Variable) and x not in own)
                own.update(sets)
        return list(kept)

    def _branch(self, index: object, targets: list[int]) -> None:
        """End the block with a jump to `targets[index]`. The caller fills them in as it adds the blocks."""

        def choose(index: Array) -> list[Array]:
            return [lax.select_n(index, *map(np.int64, targets))]

        self.all[-1].steps.append((choose, [index], [self.place]))

    def _begin(self) -> int:
        self.all.append(_Block())
        return len(self.all) - 1

    def _cut(self, equation: core.JaxprEqn, reads: list[object]) -> Sequence[object]:
        name, parts = equation.primitive.name, equation.params
        results = [_Variable(x.aval) for x in equation.outvars]
        if equation.primitive is _CALL:
            self.question = self.question or [_Variable(x.aval) for x in equation.invars]
            self.answer = self.answer or [_Variable(x.aval) for x in equation.outvars]
            self.assign([*self.question, self.place], [*reads, -len(self.all)])
            self._begin()
            self.assign(results, self.answer)
        elif name == "jit":
            return self.add(parts["jaxpr"], reads)
        elif name == "while":
            tests, bodies = parts["cond_nconsts"], parts["cond_nconsts"] + parts["body_nconsts"]
            targets = [0, 0]

            def go_on(values: Sequence[object]) -> int:
                self.assign(results, values)
                self._branch(self.add(parts["cond_jaxpr"], [*reads[:tests], *results])[0], targets)
                return self._begin()

            targets[1] = go_on(reads[bodies:])
            targets[0] = go_on(self.add(parts["body_jaxpr"], [*reads[tests:bodies], *results]))
        elif name == "cond":
            self._branch(reads[0], targets := [])
            after: list[int] = []
            for branch in parts["branches"]:
                targets.append(self._begin())
                self.assign(results, self.add(branch, reads[1:]))
                self._branch(np.int32(0), after)
            after.append(self._begin())
        else:
            raise NotImplementedError(f"the function cannot be called inside `{name}`")
        return results


def _calls(equation: core.JaxprEqn) -> bool:
    inner = core.jaxprs_in_params(equation.params)
    return equation.primitive is _CALL or any(_calls(each) for jaxpr in inner for each in jaxpr.eqns)
