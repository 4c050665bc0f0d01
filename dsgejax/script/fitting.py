"""Maximum likelihood and sampling as a step of a file, in either language."""

import xarray as xr

from dsgejax.errors import warn
from dsgejax.estimation.estimate import Run, Sampling, run_estimation
from dsgejax.estimation.maximum_likelihood import Fit, maximize_likelihood
from dsgejax.estimation.mode_table import Records, mode_table
from dsgejax.estimation.result import parameter_intervals, summarize
from dsgejax.estimation.run_folder import RunFolder
from dsgejax.inference.diagnostics.intervals import HPD_LEVEL
from dsgejax.posterior.posterior import posterior_of
from dsgejax.posterior.problem import Problem
from dsgejax.progress import stage
from dsgejax.report import run_sections
from dsgejax.report.console_summary import print_summary
from dsgejax.report.page import Text
from dsgejax.report.stata_tables import print_fit
from dsgejax.report.writing import write_report
from dsgejax.script.step import Step


def maximum(step: Step, problem: Problem, check_identification: bool | None = None) -> Fit:
    seed = step.choices.seed or 0
    fit = maximize_likelihood(
        posterior_of(problem),
        check_identification=check_identification,
        seed=seed,
        progress=step.choices.progress,
    )
    step.results |= {"log_likelihood": fit.log_likelihood, "nobs": problem.nobs}
    title = f"{problem.description}. Log likelihood {fit.log_likelihood:.4f}"
    step.table("parameters", title, fit.parameters.rename_axis("parameter"), lambda *_: print_fit(fit))
    list_modes(step, fit.modes)
    return fit


def sample(step: Step, problem: Problem, sampling: Sampling, thinning: int = 1) -> xr.DataTree:
    """Sample, and save the run in a folder of its own, as `dsgejax estimate` does."""
    level = hpd_level(step)
    folder = step.choices.out / step.stem("estimation") if step.choices.out else None
    if not folder:
        warn("the draws will not be kept: pass --out DIR to keep them", step.command.place)

    def show(run: Run) -> None:
        step.results |= run.summary
        if step.prints:
            print_summary(problem.description, run.result, run.summary)
            print()
            step.printed = True

    run = run_estimation(
        problem,
        sampling | Sampling(seed=step.choices.seed),
        folder=RunFolder(folder, step.choices.overwrite) if folder else None,
        thinning=thinning,
        hpd_level=level,
        progress=step.choices.progress,
        show=show,
    )
    result, answer = run.result, run.summary
    if not answer["converged"] and not any("though they agree" in note for note in answer["warnings"]):
        option = "mh_replic" if sampling["sampler"] == "rwmh" else "mcmcsize()"
        step.say(
            f"Under `run`, the file sets the number of draws: raise {option}, or use `dsgejax estimate`."
        )
    if folder:
        with stage("Report", show=step.choices.progress):
            write_report(result, folder)
        summary = summarize(result)
        step.blocks.append(run_sections.convergence(result, summary).blocks[0])
        table = summary[["mean", "sd", "q05", "q95", "ess_bulk", "r_hat"]].rename_axis("parameter")
        table = table.join(parameter_intervals(result, level))
        step.table("parameters", problem.description, table, lambda *_: None)
        step.results |= answer
        step.blocks.append(Text(f"The highest-density intervals, hpd, hold {100 * level:g}% of the draws."))
        step.say(f"The draws and their own report are in {folder.name}, beside the page of this file.")
    return result


def list_modes(step: Step, modes: Records) -> None:
    if len(modes) > 1:
        step.table("modes", f"{len(modes)} modes", mode_table(modes))
    step.results["modes"] = modes


def hpd_level(step: Step) -> float:
    if not (level := step.share("mh_conf_sig", HPD_LEVEL)):
        raise step.error("mh_conf_sig must be above 0")
    return level
