"""What Dynare's `estimation` adds under `dsge_var`: the VAR's responses and forecast."""

from dsgejax.analysis.dsge_var.draws import dsge_var_forecast, dsge_var_responses
from dsgejax.analysis.responses import impulse_responses
from dsgejax.report.path_plots import paths_chart, responses_chart
from dsgejax.report.var_sections import affordable_draws, observed_among, recent_data
from dsgejax.script.dynare.simulation import chosen_shocks
from dsgejax.script.step import Step, frame_of
from dsgejax.solvers.solution import Solution


def responses(step: Step, solutions: Solution, variables: list[str], horizon: int) -> None:
    shown, shocks = observed_among(solutions, variables), chosen_shocks(step, solutions)
    if not shocks:
        return
    draws, seed = affordable_draws(solutions, horizon), step.choices.seed or 0
    found = dsge_var_responses(solutions, horizon, variables=shown, shocks=shocks, draws=draws, seed=seed)
    own = impulse_responses(solutions, horizon, variables=shown, shocks=shocks)
    ordered = found.rename(horizon="step").transpose("shock", "variable", "step", "statistic")
    step.series("dsge_var_irf", "The VAR's responses to one standard deviation", frame_of(ordered))
    for shock in found["shock"].values:
        step.plot(f"The VAR's and the model's responses to {shock}", responses_chart, found, shock, own)


def forecasts(step: Step, solutions: Solution, variables: list[str], horizon: int) -> None:
    level = step.share("conf_sig", 0.9)
    ahead = dsge_var_forecast(
        solutions,
        horizon,
        variables=observed_among(solutions, variables),
        quantiles=(0.5 - level / 2, 0.5 + level / 2),
        draws=affordable_draws(solutions, horizon),
        seed=step.choices.seed or 0,
    )
    frame = frame_of(ahead).set_axis(["mean", "sd", "lower", "upper"], axis=1)
    step.table("dsge_var_forecast", f"The VAR's forecast, with {100 * level:g}% bands", frame)
    step.plot("The VAR's forecast and its band.", paths_chart, ahead, recent_data(solutions))
