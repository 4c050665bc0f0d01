"""What each of Dynare's own commands and blocks does to the model that is being read."""

from collections.abc import Callable
from dataclasses import replace

from dsgejax.errors import InputError, Place
from dsgejax.language.dynare import project, table
from dsgejax.language.dynare.dataset import Dataset
from dsgejax.language.dynare.estimated import Estimation
from dsgejax.language.dynare.experiments import Experiments
from dsgejax.language.dynare.occbin import likelihood_refusal
from dsgejax.language.dynare.options import warn_of_unknown
from dsgejax.language.dynare.shocks import Shocks
from dsgejax.language.dynare.syntax import Statement, options_of
from dsgejax.language.dynare.table import Entry
from dsgejax.language.dynare.timeline import Timeline
from dsgejax.language.dynare.workspace import Workspace
from dsgejax.language.specification import Specification

BlockReader = Callable[[Statement, list[Statement]], None]

_SOLVING_COMMANDS = ("steady", "resid", "stoch_simul")
"""They leave the steady state behind for later lines."""
_FILTERING = ("estimation", "calib_smoother", "shock_decomposition", "realtime_shock_decomposition")


class Statements:
    """The reader calls `admit` once for each keyword statement in the file, and `run` each time that it runs.

    Declarations, `model`, `occbin_constraints`, `steady_state_model`, `verbatim`, `external_function` and
    `load_params_and_steady_state` are the reader's own, and never come to `run`.
    """

    def __init__(self, workspace: Workspace) -> None:
        self._workspace = workspace
        self.shocks = Shocks(workspace)
        self.estimation = Estimation(workspace, self.shocks)
        self.experiments = experiments = Experiments(workspace, self.shocks)
        self.timeline = Timeline(workspace, self.shocks, self.estimation, experiments)
        self._options = self.timeline.options
        self._passed_over: dict[str, None] = {}
        self._file = ""
        self._linear = False
        self.readers: dict[str, BlockReader] = {
            "homotopy_setup": lambda _, body: workspace.read_homotopy(body),
            "shocks": self.shocks.read,
            "data": lambda head, _: self._read_data(head),
            "periods": lambda head, _: self._read_periods(head),
            "unit_root_vars": lambda head, _: self._read_unit_roots(head),
            **self.estimation.readers(),
            **experiments.readers(),
        }

    def admit(self, statement: Statement) -> bool:
        """Refuse what changes the equations in a way that dsgejax lacks, and say whether a body follows."""
        if not self._file:
            self._file = statement.source.place(0).file
            for switch, place in project.refused_switches(statement.source):
                self._refuse(switch, place)
        keyword, entry = statement.keyword, table.STATEMENTS[statement.keyword]
        if entry.mark == "refused" and entry.changes == "model":
            self._refuse(entry, statement.place())
        if keyword == "varobs":
            self.estimation.read_observables(statement)
        elif keyword == "var":
            if _is_in_logs(statement):
                self._refuse(table.options_for("var")["log"], statement.place())
        elif table.known_options(keyword) and entry.kind != "declaration" or entry.kind == "block":
            self._check_options(statement)
        return entry.kind == "block" and keyword != "verbatim"

    def _check_options(self, statement: Statement) -> None:
        try:
            options = options_of(statement.parse("command")[1])
        except InputError:  # whatever reads the statement reports this, and some take formulas
            return
        if statement.keyword == "resid":  # Dynare 4 took a number of periods
            options = {name: value for name, value in options.items() if not name.isdecimal()}
        warn_of_unknown(statement, options)
        self._linear |= statement.keyword == "model_options" and "linear" in options

    def run(self, statement: Statement, body: list[Statement]) -> None:
        keyword, entry = statement.keyword, table.STATEMENTS[statement.keyword]
        if entry.kind == "block" and _is_learnt_later(statement):
            self.experiments.read_later(statement, body)
            return
        if keyword in self.readers:
            self.readers[keyword](statement, body)
            return
        if entry.step:
            self.timeline.record(statement)
            if keyword in _SOLVING_COMMANDS:
                self._workspace.solve_steady_state(statement)
        if entry.mark == "refused":
            self._refuse(entry, statement.place())
        if keyword in ("histval_file", "smoother2histval"):
            self.experiments.refuse(entry.refusal(statement.place()))

    def _refuse(self, entry: Entry, place: Place) -> None:
        """Stop what the entry can change, and no more."""
        if entry.under:
            self._options.refuse_under(entry, place)
        elif entry.changes == "model":
            raise entry.refusal(place)
        elif entry.changes == "solution":
            self._workspace.refuse(entry.refusal(place))
        elif entry.changes == "likelihood":
            self.estimation.refuse(entry.refusal(place))
        elif not entry.step:
            self._passed_over[entry.name] = None

    def refuse_estimation(self, statement: Statement, subject: str) -> None:
        hint = table.of_kind("statement")["NAME.prior"].note
        self.estimation.refuse(statement.error(f"{subject} is not supported", hint=hint))

    def _read_data(self, statement: Statement) -> None:
        try:
            if "series" in options_of(statement.parse("command")[1]):
                raise table.options_for("data")["series"].refusal(statement.place())
            self._options.dataset = Dataset(statement)
        except InputError as error:
            self.estimation.refuse(error)

    def _read_periods(self, statement: Statement) -> None:
        count = statement.text[len("periods") :].strip(" \t\n=")
        if not (count.isascii() and count.isdecimal() and len(count) < 19):
            raise statement.error("periods takes a whole number, as in 'periods 200;'")
        self._options.store("periods", int(count), statement.place(), "periods")

    def _read_unit_roots(self, statement: Statement) -> None:
        for name in ("diffuse_filter", "steadystate.nocheck"):
            self._options.store(name, 1, statement.place())

    def complete(self, model: Specification, needed: set[str]) -> Specification:
        """The model with what its commands and blocks say. It uses the `needed` parameters and levels."""
        self.estimation.check_measurement_errors()
        self._options.warn_of_unknown_fields()
        if model.folder:
            project.warn_of_companions(model.folder, model.name, model.text, Place(self._file))
        dataset = self._options.dataset
        if dataset and self.estimation.trends and (conflict := dataset.trend_conflict()):
            self.estimation.refuse(conflict)
        if model.constraints:
            self.estimation.refuse(unfiltered := likelihood_refusal(model.constraints))
        commands, main = self.timeline.commands(needed, self._file)
        if model.constraints:
            commands = tuple(replace(c, refusal=unfiltered) if c.name in _FILTERING else c for c in commands)
        specification = replace(
            model,
            commands=commands,
            passed_over=tuple(self._passed_over),
            linear=model.linear or self._linear,
        ).at(main)
        start = (specification.command("estimation") or main).calibration.parameters
        return self.estimation.complete(specification, dict(start))


def _is_in_logs(declaration: Statement) -> bool:
    settings, bracket, _ = declaration.text[len("var") :].lstrip().partition(")")
    words = [word.strip().lower() for word in settings[1:].split(",")]
    return bool(bracket) and settings.startswith("(") and "log" in words


def _is_learnt_later(block: Statement) -> bool:
    """Whether it holds news or surprises, which only perfect foresight and OccBin read."""
    options = options_of(block.parse("command")[1])
    return "surprise" in options or options.get("learnt_in", 1) != 1
