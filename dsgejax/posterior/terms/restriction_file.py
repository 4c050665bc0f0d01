"""The term that `NAME_prior_restrictions.m` adds to the log prior."""

from collections.abc import Mapping

import jax.numpy as jnp
import numpy as np
from jax import Array

from dsgejax.arrays import AnyArray
from dsgejax.backend.interpreter import in_numpy
from dsgejax.errors import SolutionError
from dsgejax.language.expression import Expression, number, symbol
from dsgejax.language.programs import RestrictionProgram
from dsgejax.model.matlab.steps import block_function, stack
from dsgejax.model.model import Model
from dsgejax.model.steady.source import parameter_function
from dsgejax.posterior.terms.term import Evaluation, PriorTerm


class RestrictionFile(PriorTerm):
    key = "log_prior_restrictions"

    def __init__(self, model: Model, names: tuple[str, ...], program: RestrictionProgram) -> None:
        self.name, self._place = program.place.file.rpartition("/")[2], program.place
        self.description = "its value is added to the log prior"
        timing, calibration = model.dynamics.timing, model.spec.calibration
        moving, self._parameters = parameter_function(model.spec, names)
        # Dynare's rules list static, backward, mixed and then forward variables.
        kinds = {(False, False): 0, (True, False): 1, (True, True): 2, (False, True): 3}
        rank = [kinds[i in timing.states, i in timing.forward] for i in range(len(model.spec.all_variables))]
        self._rows = np.argsort(rank, kind="stable")
        states = [int(i) for i in self._rows if i in timing.states]
        self._columns = np.array([timing.states.index(i) for i in states], int)
        orders = {"order_var": self._rows[:, None], "inv_order_var": np.argsort(self._rows)[:, None]}
        fixed = {name: 1.0 + order for name, order in (orders | {"state_var": np.array([states])}).items()}
        parameters = np.array([model.calibrated[1][name] for name in calibration.parameters])
        values = self._arrays(Evaluation(np.zeros(0), model.calibrated[0], model.qz_rule), parameters)
        self._sources: dict[Expression, tuple[str, tuple[int, ...]]] = {}

        def symbols(name: str, value: np.ndarray) -> np.ndarray:
            leaves = np.frompyfunc(number, 1, 1)(value)
            for index in np.ndindex(value.shape) if name not in fixed else ():
                if name != "params" or list(calibration.parameters)[index[0]] in moving:
                    leaves[index] = symbol("parameter", f"{name} {index}")
                    self._sources[leaves[index]] = name, index
            return leaves

        self._block = program.trace(
            calibration, {n: np.asarray(x) for n, x in values.items()} | fixed, symbols
        )
        self._function = block_function(self._block)

    def _arrays(self, at: Evaluation, parameters: AnyArray) -> Mapping[str, AnyArray]:
        policy, impact = at.rule.policy[self._rows][:, self._columns], at.rule.impact[self._rows]
        return {"params": parameters, "ys": at.point.steady_state[:, None], "ghx": policy, "ghu": impact}

    def __call__(self, at: Evaluation) -> Array:
        arrays = self._arrays(at, self._parameters(jnp.asarray(at.theta)))
        sources = (self._sources[leaf] for leaf in self._block.inputs)
        return self._function(stack([arrays[name][index] for name, index in sources]))[0]

    def explain(self, at: Evaluation) -> SolutionError:
        hint = "Start from values that it allows, with estimated_params_init or --set."
        value = in_numpy(lambda: self(at))()
        return SolutionError(f"at these parameters this gives the log prior {value}", self._place, hint)
