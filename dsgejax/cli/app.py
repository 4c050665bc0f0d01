"""The `dsgejax` program: its commands, and how errors and warnings reach the terminal."""

import os
import sys
import warnings
from typing import Annotated, Any

import typer

import dsgejax
from dsgejax.cli.backtest import backtest
from dsgejax.cli.batch import batch
from dsgejax.cli.bayesstats import bayesstats
from dsgejax.cli.compare import compare
from dsgejax.cli.data import data
from dsgejax.cli.dsge_var import dsge_var
from dsgejax.cli.estimate import estimate
from dsgejax.cli.evaluate import evaluate
from dsgejax.cli.help import Command, Group
from dsgejax.cli.identify import identify
from dsgejax.cli.likelihood import likelihood
from dsgejax.cli.mode import mode
from dsgejax.cli.output import tolerate_any_text
from dsgejax.cli.prior import prior
from dsgejax.cli.report import report
from dsgejax.cli.run import run
from dsgejax.cli.sbc import sbc
from dsgejax.cli.simulate import simulate
from dsgejax.cli.solve import solve
from dsgejax.cli.tvp_compare import tvp_compare
from dsgejax.cli.tvp_options import ListCommand
from dsgejax.cli.tvp_var import tvp_var
from dsgejax.errors import DsgeError, DsgeWarning
from dsgejax.files.heartbeat import heartbeat

app = typer.Typer(
    cls=Group,
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"dsgejax {dsgejax.__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Solve and estimate DSGE models, from Dynare's .mod files and Stata's .do files.

    \b
    To begin, with a model and data that are bundled:
      dsgejax solve sw07
      dsgejax estimate sw07 --out runs/sw07

    `dsgejax COMMAND --help` lists a command's options.
    """


for command in (solve, likelihood, mode, estimate, run, report, compare, identify, bayesstats, prior, data):
    app.command(cls=Command)(command)
for command in (simulate, dsge_var, backtest, batch, sbc):
    app.command(cls=Command)(command)
for command in (tvp_var, tvp_compare):
    app.command(cls=ListCommand)(command)
app.add_typer(evaluate, name="evaluate")


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    print(f"warning: {message}", file=sys.stderr)


def main(arguments: list[str] | None = None) -> None:
    """Run one command and exit: 0 when done, 2 for bad input, 3 if the model cannot be solved."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the matrices are small, and the chains use the cores
    tolerate_any_text()
    with warnings.catch_warnings():
        warnings.simplefilter("default", DsgeWarning)
        warnings.showwarning = _show_warning
        try:
            with heartbeat("Working"):
                app(arguments, prog_name="dsgejax")
        except DsgeError as error:
            print(f"error: {error}", file=sys.stderr)
            sys.exit(error.exit_status)
