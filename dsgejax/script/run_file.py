"""`dsgejax run`, from Python."""

import json
from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from dsgejax.arguments import check_counts
from dsgejax.errors import as_dict, as_path
from dsgejax.estimation.given_values import given_values
from dsgejax.files.writing import plain
from dsgejax.script.runner import FileResults, FileRun
from dsgejax.script.step import Choices


def run_file(
    path: str | Path,
    *,
    out: str | Path | None = None,
    overwrite: bool = False,
    data: pd.DataFrame | str | Path | None = None,
    seed: int | None = None,
    params: str | Path | None = None,
    set: Mapping[str, float] | None = None,
    defines: Mapping[str, object] | None = None,
    show: bool = False,
    progress: bool = True,
    check: bool = True,
) -> FileResults:
    """Carry out the commands of a Dynare or Stata file in order, as `dsgejax run` does.

    A command that fails is reported on standard error at once, and those after it still run. What dsgejax
    does not carry out is skipped with a `DsgeWarning`.

    Args:
        path: A `.mod` or `.do` file, or a bundled name such as "growth". Every model of a `.do` file is
            run, unless one is chosen, as in "nk.do:2".
        out: A folder for the report, its figures and tables, and the draws, which are otherwise not kept.
        overwrite: Whether to replace the results that are in `out`.
        data: A DataFrame or a file, in place of the one that `datafile` or `use` names.
        seed: The same seed gives the same results. By default 0, or a Stata file's `rseed`.
        params: A JSON file of parameter values: names with numbers, a run's `summary.json`, or the output
            of `dsgejax mode --json`.
        set: Parameter values by name, which take the place of those in the model and in `params`.
        defines: Macro variables by name, as Dynare's `-D` sets them.
        show: Whether to print each command's tables, as `dsgejax run` does without `--json`.
        progress: Whether to show the progress of an estimation on standard error.
        check: Whether to raise the error of the first command that failed, once the last has run. If not,
            the results are returned, and each command's `status` tells how it went.

    Returns:
        What `dsgejax run --json` prints, in dicts, lists, strings and numbers, with None for a number that
        is not finite. `model` is the model's name, and `warnings` lists the warnings. `commands` has a dict
        for each command, with the keys `command`, `line`, `status` ("done", "failed" or "skipped"),
        `error`, `ignored_options` and `results`.

    Raises:
        InputError: If the file cannot be read, or a command cannot be used as it is written.
        SolutionError: If a command cannot solve or estimate the model. Once the commands have begun, any
            exception, an interrupt included, holds all that was computed in its attribute `results`.

    Examples:
        >>> run = dsgejax.run_file("growth")
        >>> [(each["command"], each["status"]) for each in run["commands"]]
        [('steady', 'done'), ('check', 'done'), ('stoch_simul', 'done')]
        >>> round(run["commands"][0]["results"]["steady_state"]["hours"]["level"], 3)
        0.331
    """
    check_counts(seed=(seed, 0))
    folder = None if out is None else as_path("out", out)
    values = given_values(None if params is None else as_path("params", params), as_dict("set", set))
    choices = Choices(folder, overwrite, data, seed, show, progress)
    run = FileRun(path if isinstance(path, str) else as_path("path", path), values, defines, choices)
    try:
        run.carry_out()
        if check and run.failure:
            raise run.failure
    except BaseException as error:
        vars(error)["results"] = _as_json(run.results())
        error.add_note("What the file's commands have computed is in the `results` of this exception.")
        raise
    return _as_json(run.results())


def _as_json(results: FileResults) -> FileResults:
    """By way of the text, so that keys become strings too."""
    return json.loads(json.dumps(plain(results)))
