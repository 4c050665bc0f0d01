"""The path of a file's own experiment, under perfect foresight or OccBin, or that after given surprises."""

from collections.abc import Callable, Mapping, Sequence
from itertools import takewhile
from pathlib import Path
from typing import TYPE_CHECKING, Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike
from jaxtyping import Float

from dsgejax.arguments import check_count, check_counts
from dsgejax.errors import DsgeError, InputError, Place, as_dict, suggestion, warn
from dsgejax.language.experiment import SETUP_OF
from dsgejax.language.specification import Command
from dsgejax.model.foresight.levels import Levels
from dsgejax.model.foresight.path import Foresight, require_finite, warn_of_stale
from dsgejax.model.foresight.scenario import setup_of
from dsgejax.model.model import Model, at_point, check_model
from dsgejax.model.occbin import Piecewise, Settings

if TYPE_CHECKING:
    import pandas as pd

Paths = dict[str, dict[str, Any]]
"""By `path`, `exogenous`, and perhaps `linear` and `binding`: for each name, an array from period 1."""


def simulate_path(
    model: Model,
    parameters: Mapping[str, ArrayLike] | None = None,
    *,
    shocks: "pd.DataFrame | Mapping[str, ArrayLike] | str | Path | None" = None,
    experiment: int | None = None,
    seed: int = 0,
) -> dict[str, dict[str, Any]]:
    """The path of the file's perfect-foresight or OccBin experiment, or the path after given surprises.

    A perfect-foresight path has first derivatives in the `parameters`, under `jax.grad` and `jax.jacfwd`.
    They take in how the steady states, the initial and terminal values and the shocks move with them.
    It is solved on the host, also under `jax.jit` and `jax.vmap`, where a failure gives a warning and NaN.

    Args:
        model: A model from `load_model`.
        parameters: Values by name that take the place of the file's.
        shocks: In place of the file's experiment: a table, a dict or a data file with a column of surprises
            for each shock, in the shocks' own units. The path starts from the steady state and is of first
            order, and it respects any constraints of OccBin.
        experiment: Which of the file's experiments to carry out, from 1. By default the first.
        seed: The seed of the random shocks of `extended_path`.

    Returns:
        What `dsgejax simulate --json` prints, with arrays that run from period 1. `path` has the level of
        each variable, and `exogenous` that of each shock. Under OccBin, `linear` has the levels without the
        constraints, and `binding` has a 1 for each period in which a constraint binds.

    Raises:
        InputError: If the file has no experiment, or one that cannot be followed.
        SolutionError: If no path is found. The message names the period, and the equation or the constraint.

    Examples:
        >>> found = dsgejax.simulate_path(model, shocks={"e_r": [0.25, 0, 0]})
        >>> found["path"]["infl"].round(2)
        array([2.37, 2.96, 3.21])
    """
    check_model(model)
    check_counts(seed=(seed, 0))
    values = {model.parameter_name(name): x for name, x in as_dict("parameters", parameters).items()}
    traced = {name: x for name, x in values.items() if isinstance(x, jax.core.Tracer)}
    if fixed := {name: x for name, x in values.items() if name not in traced}:
        model = model.with_parameters(fixed)
    if shocks is not None and experiment is not None:
        raise InputError("shocks take the place of the file's experiments, so give only one of the two")
    command = None if shocks is not None else chosen_experiment(model, experiment)
    if not traced:
        return path_of(Levels(model), command, seed) if command else after_surprises(model, shocks)
    if command is None or command.name == "occbin_solver":
        hint = "Pass numbers. For derivatives of a first-order solution, use Model.solve."
        raise InputError("only a perfect-foresight path can be traced by JAX", hint=hint)
    model.warn_of_stale(traced)
    foresight = Foresight(model, command, seed)
    table = _differentiable(model, foresight, tuple(traced))(jnp.array(list(traced.values()), dtype=float))
    return _split(model, foresight, table)


def experiments(model: Model) -> list[Command]:
    """One for each setup: the last solver that works from it."""
    last: dict[int, Command] = {}
    for command in model.spec.commands:
        if command.name in SETUP_OF:
            setup = command.experiment.setups.get(SETUP_OF[command.name])
            is_rerun = setup and SETUP_OF[command.name] == "perfect_foresight_setup"
            last[id(setup.experiment if setup and is_rerun else command)] = command
    return list(last.values())


def chosen_experiment(model: Model, number: int | None) -> Command:
    if not (found := experiments(model)):
        raise InputError(
            f"{model.name} has no perfect_foresight_solver, simul, extended_path or occbin_solver",
            hint="Add one to the file, or give a data file of surprises with --shocks.",
        )
    if number is None and len(found) > 1:
        message = f"this is the first of {len(found)} experiments. Choose one with --experiment"
        warn(message, found[0].place)
    check_count("experiment", 1 if number is None else number, 1, len(found))
    chosen = found[(number or 1) - 1]
    earlier = takewhile(lambda command: command is not chosen, model.spec.commands)
    if not model.overrides and any(command.name == "estimation" for command in earlier):
        warn("simulated at the calibration; for the estimates, as in Dynare, use `dsgejax run`", chosen.place)
    return chosen


def path_of(levels: Levels, command: Command, seed: int) -> Paths:
    """That of one command of the model of `levels`."""
    model = levels.model
    if command.name != "occbin_solver":
        foresight = Foresight(model, command, seed)
        return _split(model, foresight, foresight.solve(levels)[0])
    experiment = setup_of(command).experiment
    if not model.spec.constraints:
        raise InputError("occbin_solver needs an occbin_constraints block", command.place)
    if experiment.history is not None or experiment.shock_paths:
        message = "as in Dynare, OccBin starts at the steady state and reads only shocks(surprise)"
        warn(f"{message}, so histval and other paths of shocks have no effect", command.place)
    if command.experiment.surprises is not experiment.surprises:
        warn("as in Dynare, the surprises that follow the last occbin_setup have no effect", command.place)
    given = {(name, t): x for name, path in experiment.checked("surprises").items() for t, x in path.items()}
    warn_of_stale(model, list(given.values()))
    surprises = np.zeros((max((t for _, t in given), default=1), len(model.shocks)))
    numbers = levels.values([x.expression() for x in given.values()], experiment.steady_commands)[0]
    for ((name, period), value), number in zip(given.items(), numbers, strict=True):
        require_finite(f"'{name}' in period {period}", number, value)
        surprises[period - 1, model.shocks.index(name)] = number
    if not surprises.any():
        warn("no shocks(surprise) block before occbin_setup gives a shock, so nothing moves", command.place)
    model = Model(model.spec.at(levels.at(command)), model.dynamics, model.overrides)
    return _piecewise(model, Settings.of(command.options, command.place), surprises)


def after_surprises(model: Model, shocks: Any) -> Paths:
    surprises = _read_surprises(model, shocks)
    if model.spec.constraints:
        solver = model.spec.command("occbin_solver") or model.spec.command("occbin_setup")
        options = {**(solver.options if solver else {}), "simul_periods": len(surprises)}
        return _piecewise(
            model, Settings.of(options, solver.place if solver else Place(model.name)), surprises
        )
    model.require_solution()
    rule = jax.tree.map(np.asarray, model.qz_rule)
    state, levels = rule.initial(), np.tile(rule.levels, (len(surprises), 1))
    for level, surprise in zip(levels, surprises, strict=True):
        state, deviations = rule.step(state, surprise)
        level += deviations
    levels = levels[:, : len(model.variables)]
    path = _named(model.variables, np.exp(levels) if rule.loglinear else levels)
    return {"path": path, "exogenous": _exogenous(model, surprises, len(surprises))}


def _piecewise(model: Model, settings: Settings, surprises: np.ndarray) -> Paths:
    found = Piecewise(model, settings).path(surprises)
    return {
        "path": _named(model.variables, found.levels),
        "exogenous": _exogenous(model, surprises, len(found.levels)),
        "binding": _named([each.name for each in model.spec.constraints], found.binding.astype(int)),
        "linear": _named(model.variables, found.linear),
    }


def _read_surprises(model: Model, source: Any) -> Float[np.ndarray, "periods shocks"]:
    import pandas as pd

    from dsgejax.data import load_data

    if isinstance(source, Mapping):
        try:
            source = pd.DataFrame({name: np.asarray(column, dtype=float) for name, column in source.items()})
        except (TypeError, ValueError):
            raise InputError("the shocks must be lists of numbers, all of one length") from None
    place, table = Place(str(source)) if isinstance(source, str | Path) else None, load_data(source)
    others = [str(name) for name in table.columns if name not in model.shocks]
    hint = next(
        filter(None, (suggestion(name, set(model.shocks) - set(table.columns)) for name in others)), ""
    )
    if len(others) == len(table.columns) or not len(table):
        raise InputError(
            "no column has a shock's name", place, hint or f"The shocks are {', '.join(model.shocks)}."
        )
    if unused := [name for name in others if name.lower() not in ("period", "t", "time")]:
        warn(f"{', '.join(unused[:10])}: no shock of the model, so left out. {hint}".strip(), place)
    surprises = table.reindex(columns=list(model.shocks), fill_value=0.0).to_numpy(dtype=float)
    for row, column in np.argwhere(~np.isfinite(surprises)):
        message = f"'{model.shocks[column]}' has no value in period {row + 1}"
        raise InputError(message, place, "Write 0 where there is no shock.")
    return surprises


def _exogenous(model: Model, surprises: np.ndarray, periods: int) -> dict[str, Any]:
    levels = np.array([model.spec.calibration.initval.get(name, 0.0) for name in model.shocks])
    return _named(model.shocks, levels + np.pad(surprises, ((0, periods - len(surprises)), (0, 0))))


def _named(names: Sequence[str], table: Any) -> dict[str, Any]:
    return dict(zip(names, table.T, strict=True))


def _split(model: Model, foresight: Foresight, table: Any) -> Paths:
    size = len(model.variables)
    return {
        "path": _named(model.variables, table[:, :size]),
        "exogenous": _named(foresight.exogenous, table[:, size:]),
    }


def _differentiable(model: Model, foresight: Foresight, free: tuple[str, ...]) -> Callable[[Array], Array]:
    """The host gives the whole Jacobian, so the rule is linear in the tangents and JAX can transpose it."""
    shape = foresight.plan.periods, len(model.variables) + len(foresight.exogenous)

    def solve(theta: Array, moving: tuple[str, ...]) -> Any:
        def on_host(values: Any) -> np.ndarray:
            return foresight.solve(Levels(at_point(model, free, np.asarray(values)), moving))

        def or_nan(values: Any) -> np.ndarray:
            try:
                return on_host(values)
            except DsgeError as error:
                warn(f"the path is NaN: {error.message}", error.place)
                return np.full((1 + len(moving), *shape), np.nan)

        if not isinstance(theta, jax.core.Tracer):
            with jax.core.eval_context():
                return on_host(theta)
        result = jax.ShapeDtypeStruct((1 + len(moving), *shape), theta.dtype)
        return jax.pure_callback(or_nan, result, theta, vmap_method="sequential")

    @jax.custom_jvp
    def path(theta: Array) -> Array:
        return jnp.asarray(solve(theta, ())[0])

    @path.defjvp
    def derivative(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
        duals = solve(*primals, free)
        return jnp.asarray(duals[0]), jnp.tensordot(*tangents, duals[1:], 1)

    return path
