"""The report of a run, with its tables and figures as files."""

import re
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import xarray as xr

from dsgejax.arguments import check_choice, check_horizon
from dsgejax.errors import as_path
from dsgejax.estimation.result import require_result, summarize
from dsgejax.estimation.run_folder import FIGURE_FORMATS, FIGURES, REPORT, SUMMARY, TABLES, discard_report
from dsgejax.estimation.solutions import solutions_of
from dsgejax.estimation.summary import save_summary
from dsgejax.estimation.tvp.result import is_tvp_run
from dsgejax.files import make_folder, write_text, write_whole
from dsgejax.report import model_sections, run_sections
from dsgejax.report.export import export_table
from dsgejax.report.figures import to_figure
from dsgejax.report.page import Plot, Section, Table, render
from dsgejax.report.tvp_sections import tvp_sections


def write_report(
    result: xr.DataTree,
    folder: str | Path,
    *,
    variables: Sequence[str] | None = None,
    horizon: int = 40,
    forecast: int = 12,
    figures: str | None = None,
) -> Path:
    """Write `report.html` and its tables, as CSV and LaTeX.

    The page gives the verdict on convergence and the estimates, then the economics, and then the diagnostics.

    Args:
        result: A run, from `estimate`, `tvp_var` or `load_run`.
        folder: The folder to write in, which is made if need be.
        variables: Those to show; by default the observables, or all of a model with twelve or fewer.
        horizon: The periods of a response.
        forecast: The periods of the forecast.
        figures: "pdf", "svg" or "png", to write each figure as a file too.

    Returns:
        The path of the page.

    Examples:
        >>> dsgejax.write_report(result, "runs/first", variables=["infl"], horizon=12).name
        'report.html'
    """
    require_result(result)
    check_horizon(horizon)
    check_horizon(forecast)
    if figures is not None:
        check_choice("figure format", figures, FIGURE_FORMATS)
    make_folder(as_path("folder", folder))
    if is_tvp_run(result):
        sections = tvp_sections(result, variables, horizon, forecast)
    else:
        sections = _dsge_sections(result, variables, horizon, forecast)
    return write_sections(
        result.attrs["model_name"], run_sections.subtitle(result), sections, Path(folder), figures
    )


def _dsge_sections(
    result: xr.DataTree, variables: Sequence[str] | None, horizon: int, forecast: int
) -> list[Section]:
    solutions = solutions_of(result)
    rows = solutions.rows(model_sections.default_variables(solutions) if variables is None else variables)
    shown, summary = [solutions.variables[row] for row in rows], summarize(result)
    return [
        run_sections.convergence(result, summary),
        run_sections.parameters(result, summary),
        model_sections.responses(solutions, shown, horizon),
        model_sections.variances(solutions, shown),
        *model_sections.history_and_forecast(solutions, shown, forecast),
        run_sections.evidence(result),
        run_sections.diagnostics(result, summary),
        run_sections.densities(result),
        run_sections.traces(result),
        run_sections.mode(result),
        run_sections.settings(result),
    ]


def replace_results(
    answer: dict[str, Any], title: str, subtitle: str, sections: list[Section], folder: Path, figures: str
) -> Path:
    """A summary and its page, in place of any that the folder holds."""
    if (folder / SUMMARY).exists():
        discard_report(folder)
    save_summary(answer, folder)
    return write_sections(title, subtitle, sections, folder, figures)


def write_sections(
    title: str, subtitle: str, sections: list[Section], folder: Path, figures: str | None = None
) -> Path:
    """Any sections as `report.html`, with their tables in `tables` and, in that format, their `figures`."""
    make_folder(folder / TABLES)
    write_text(folder / REPORT, render(title, subtitle, sections))
    taken: set[str] = set()
    for block in (block for section in sections for block in section.blocks):
        if isinstance(block, Table):
            for suffix in (".csv",) if block.place == "file" else (".csv", ".tex"):
                export_table(block.frame, folder / TABLES / f"{block.name}{suffix}")
        elif isinstance(block, Plot) and figures:
            # Shocks may differ only in case, which not every file system tells apart.
            stem = re.sub(r"\W", "_", block.name)[:80]
            while stem.lower() in taken:
                stem += "_"
            taken.add(stem.lower())
            make_folder(folder / FIGURES)
            save = partial(to_figure(block.chart).savefig, format=figures, dpi=200)
            write_whole(folder / FIGURES / f"{stem}.{figures}", save)
    return folder / REPORT
