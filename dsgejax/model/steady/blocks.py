"""The structure of a static system: its recursive blocks, and the unknowns that have explicit formulas."""

from collections import Counter
from collections.abc import Callable, Sequence
from graphlib import TopologicalSorter

import numpy as np

from dsgejax.language.derivative import gradients
from dsgejax.language.expression import ONE, ZERO, Expression, apply, ordered, substitute, symbols


def blocks(
    residuals: Sequence[Expression], unknowns: Sequence[Expression]
) -> list[tuple[list[int], list[int]]]:
    """The Dulmage-Mendelsohn blocks as (equations, unknowns), each needing only those before it.

    An equation that is left unmatched, as `x = x(-1)` is, takes a spare unknown with it.
    """
    from scipy.sparse import csgraph, csr_array  # slow to load, and linear models never get here

    column = {unknown: index for index, unknown in enumerate(unknowns)}
    incidence = np.zeros((len(residuals), len(unknowns)), dtype=bool)
    for row, residual in enumerate(residuals):
        incidence[row, [column[leaf] for leaf in symbols([residual])]] = True
    matched = csgraph.maximum_bipartite_matching(csr_array(incidence), perm_type="column")
    matched[matched < 0] = np.setdiff1d(np.arange(len(unknowns)), matched)
    needs = incidence[:, matched]
    count, labels = csgraph.connected_components(csr_array(needs), connection="strong")
    members = [np.flatnonzero(labels == label) for label in range(count)]
    graph = {
        label: set(labels[needs[rows].any(axis=0)].tolist()) - {label} for label, rows in enumerate(members)
    }
    order = TopologicalSorter(graph).static_order()
    return [(members[label].tolist(), matched[members[label]].tolist()) for label in order]


_Inverse = Callable[[Expression, Expression], Expression]
# For op(x, y) = t: x given (t, y), and y given (t, x).
_INVERSES: dict[str, tuple[_Inverse, ...]] = {
    "add": (lambda t, y: t - y, lambda t, x: t - x),
    "subtract": (lambda t, y: t + y, lambda t, x: x - t),
    "multiply": (lambda t, y: t / y, lambda t, x: t / x),
    "divide": (lambda t, y: t * y, lambda t, x: x / t),
    "power": (lambda t, y: t ** (ONE / y), lambda t, x: apply("log", t) / apply("log", x)),
    "negative": (lambda t, _: -t,),
    "exp": (lambda t, _: apply("log", t),),
    "log": (lambda t, _: apply("exp", t),),
    "sqrt": (lambda t, _: t * t,),
    "ndtr": (lambda t, _: apply("ndtri", t),),
}


def isolate(residual: Expression, unknown: Expression) -> Expression | None:
    """A formula for the unknown that makes the residual zero, if undoing operations gives one.

    Where the unknown is a common factor, as consumption is in an Euler equation, the formula
    would be the useless zero, and none is given.
    """
    holders = {unknown}
    for node in ordered([residual]):
        if any(arg in holders for arg in node.args):
            holders.add(node)
    node, target = residual, ZERO
    while node is not unknown:
        sides = [side for side, arg in enumerate(node.args) if arg in holders]
        if len(sides) == 1 and node.op in _INVERSES:
            target = _INVERSES[node.op][sides[0]](
                target, node.args[1 - sides[0] if len(node.args) == 2 else 0]
            )
            node = node.args[sides[0]]
            continue
        core = _core(node, unknown)
        slope = gradients([node], {unknown})[0].get(unknown) if core is unknown else None
        linear = node
        if core is not unknown and core is not node:
            linear = _with_node_replaced(node, core, unknown)
            slope = gradients([linear], {unknown})[0].get(unknown)
        if slope is None or unknown in symbols([slope]):
            return None
        intercept = substitute([linear], lambda leaf: ZERO if leaf is unknown else leaf)[0]
        node, target = core, (target - intercept) / slope
    return target if target.op != "number" or 0 < abs(target.value) < np.inf else None


def _core(root: Expression, unknown: Expression) -> Expression:
    """The largest part of `root`, such as exp(k), that holds every use of the unknown."""
    parents: dict[Expression, list[Expression]] = {}
    for node in ordered([root]):
        for arg in node.args:
            parents.setdefault(arg, []).append(node)
    core = unknown
    while len(parents.get(core, ())) == 1:
        core = parents[core][0]
    return core


def _with_node_replaced(root: Expression, old: Expression, new: Expression) -> Expression:
    built = {old: new}
    for node in ordered([root]):
        if node is not old and any(arg in built for arg in node.args):
            built[node] = apply(node.op, *(built.get(arg, arg) for arg in node.args))
    return built[root]


class Tearing:
    """Ways to write most of a block's unknowns as formulas in a few of them."""

    def __init__(self, residuals: Sequence[Expression], unknowns: Sequence[Expression]) -> None:
        self._residuals, self._unknowns = residuals, unknowns
        self._uses = [symbols([residual]) for residual in residuals]
        self._formulas = [
            {leaf: formula for leaf in uses if (formula := isolate(residual, leaf))}
            for residual, uses in zip(residuals, self._uses, strict=True)
        ]

    def draw(self, random: np.random.Generator) -> tuple[list[int], list[Expression], list[Expression]]:
        """The indices of the few, every unknown in terms of them, and the residuals that remain."""
        known: dict[Expression, Expression] = {}
        free, waiting = [], random.permutation(len(self._residuals)).tolist()
        while len(known) < len(self._unknowns):
            votes: Counter[Expression] = Counter()
            for row in waiting:
                missing = [leaf for leaf in self._uses[row] if leaf not in known]
                if len(missing) == 1 and missing[0] in self._formulas[row]:
                    known[missing[0]] = substitute([self._formulas[row][missing[0]]], known.__getitem__)[0]
                    waiting.remove(row)
                    break
                for leaf in missing:
                    votes[leaf] += 4 if len(missing) <= 2 else 1
            else:
                scores = [(votes[u] + 1) * random.uniform(0.2, 1) * (u not in known) for u in self._unknowns]
                free.append(int(np.argmax(scores)))
                known[self._unknowns[free[-1]]] = self._unknowns[free[-1]]
        remaining = substitute([self._residuals[row] for row in waiting], known.__getitem__)
        return free, [known[unknown] for unknown in self._unknowns], remaining
