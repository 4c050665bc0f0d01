"""What carries out each command of a Dynare file. The table of the language says which options it honours."""

from collections.abc import Callable

from dsgejax.language.experiment import SETUP_OF
from dsgejax.script.dynare import (
    comparison,
    decompositions,
    estimation,
    forecasts,
    paths,
    simulation,
    smoother,
)
from dsgejax.script.dynare.ignored_options import apply_table
from dsgejax.script.state import Executor, State
from dsgejax.script.step import Step

_COMMANDS: dict[str, Callable[[Step, State], None]] = {
    "steady": simulation.steady,
    "check": simulation.check,
    "stoch_simul": simulation.stoch_simul,
    "estimation": estimation.estimation,
    "identification": estimation.identification,
    "shock_decomposition": decompositions.shock_decomposition,
    "realtime_shock_decomposition": decompositions.realtime_shock_decomposition,
    "plot_shock_decomposition": decompositions.plot_shock_decomposition,
    "initial_condition_decomposition": decompositions.initial_condition_decomposition,
    "squeeze_shock_decomposition": decompositions.squeeze_shock_decomposition,
    "calib_smoother": smoother.calib_smoother,
    "forecast": forecasts.forecast,
    "conditional_forecast": forecasts.conditional_forecast,
    "plot_conditional_forecast": forecasts.plot_conditional_forecast,
    "model_comparison": comparison.model_comparison,
    **dict.fromkeys(SETUP_OF.values(), paths.setup),
    **dict.fromkeys(SETUP_OF, paths.solver),
    "occbin_graph": paths.occbin_graph,
}


def _execute(step: Step, state: State) -> None:
    apply_table(step)
    _COMMANDS[step.command.name](step, state)


EXECUTORS: dict[str, Executor] = dict.fromkeys(_COMMANDS, (_execute, None))
