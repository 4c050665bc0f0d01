"""The loop over a file's commands. One that fails costs neither the results before it nor those after."""

import sys
import warnings
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from copy import copy
from pathlib import Path
from typing import Any, Literal, TypedDict

from dsgejax.errors import DsgeError, InputError, Place, heard, warn
from dsgejax.estimation import run_folder
from dsgejax.estimation.given_values import GivenValues
from dsgejax.estimation.summary import save_summary
from dsgejax.language.reading import read_specifications
from dsgejax.language.specification import Command
from dsgejax.model.equations import Equations
from dsgejax.model.model import Model
from dsgejax.report.page import Section, Text
from dsgejax.report.writing import write_sections
from dsgejax.script.dynare import commands as dynare_commands
from dsgejax.script.dynare.comparison import file_without_model
from dsgejax.script.stata import commands as stata_commands
from dsgejax.script.state import State, Store
from dsgejax.script.step import Choices, Step

_EXECUTORS = dynare_commands.EXECUTORS | stata_commands.EXECUTORS
"""By the title of a command. No title belongs to both languages."""
_DISPLAY = "nograph graph nodisplay noprint print tex"


class CommandResults(TypedDict):
    command: str
    line: int
    status: Literal["done", "failed", "skipped"]
    error: str | None
    ignored_options: list[str]
    results: dict[str, Any]


class FileResults(TypedDict):
    model: str
    commands: list[CommandResults]
    warnings: list[str]


class FileRun:
    """A file that has been read, and what its commands have given so far."""

    def __init__(
        self, file: str | Path, values: GivenValues, defines: Mapping[str, object] | None, choices: Choices
    ) -> None:
        self.failure: DsgeError | None = None
        """That of the first command that failed."""
        self._choices, self._store = choices, Store()
        self._steps: list[tuple[Step, CommandResults]] = []
        self._named: set[tuple[str, str]] = set()
        self._warnings: list[str] = []
        self._shown: set[str] = set()
        with self._noting_warnings():
            self._models = _open_models(file, values, defines)
        _prepare(self._models, choices)

    def carry_out(self) -> None:
        try:
            with self._noting_warnings():
                for model in self._models:
                    self._follow(model)
        finally:  # also after an interrupt
            self._finish()

    def results(self) -> FileResults:
        commands, notes = [entry for _, entry in self._steps], list(dict.fromkeys(self._warnings))
        return FileResults(model=self._models[0].name, commands=commands, warnings=notes)

    def _follow(self, model: Model) -> None:
        spec, state = model.spec, State(model, self._store)
        if skipped := ", ".join(spec.passed_over):
            warn(f"dsgejax does not carry out {skipped}", Place(spec.commands[0].place.file))
        for command in spec.commands:
            if command.place.line:  # one that stands for no line only carries a refusal
                state.follow(command)
                self._command(command, state)

    def _command(self, command: Command, state: State) -> None:
        step = Step(len(self._steps) + 1, command, state.options_at(command), self._choices, self._named)
        entry = CommandResults(
            command=command.title,
            line=command.place.line,
            status="skipped",
            error=None,
            ignored_options=step.ignored,
            results=step.results,
        )
        self._steps.append((step, entry))
        if command.title not in _EXECUTORS:
            if (command.name, "") not in self._named:
                self._named.add((command.name, ""))
                warn(f"dsgejax does not carry out {command.name}", command.place)
            return
        execute, honoured = _EXECUTORS[command.title]
        if self._choices.show:
            print(f"== {command.title}, line {command.place.line} ==\n", flush=True)
        entry["status"], earlier = "failed", state.parameter_sets
        try:
            if honoured is not None:
                known = f"{honoured} {_DISPLAY}".split()
                step.ignore(*(name for name in command.options if name not in known))
            execute(step, state)
            entry["status"] = "done"
            step.close()
        except DsgeError as error:
            placed = copy(error)  # an obstacle is raised again by later commands, each at its own place
            placed.place = error.place if error.place and error.place.line else command.place
            entry["error"], self.failure = str(placed), self.failure or placed
            step.blocks.append(Text(f"Failed: {error.message.rstrip('.')}. {error.hint}", "bad"))
            print(f"error: {placed}", file=sys.stderr)
            if command.name == "estimation" and state.parameter_sets is earlier:
                reason = f"this needs the estimation of line {command.place.line}, which failed"
                state.obstacle = InputError(reason)
        sys.stdout.flush()
        if self._choices.out:
            save_summary(dict(self.results()), self._choices.out)

    def _finish(self) -> None:
        statuses = Counter(sorted(entry["status"] for _, entry in self._steps))
        tally = f"Commands: {', '.join(f'{count} {status}' for status, count in statuses.items())}."
        lines = [tally]
        if out := self._choices.out:
            save_summary(dict(results := self.results()), out)
            sections = [
                Section(f"{step.number}. {entry['command']}, line {entry['line']}", step.blocks)
                for step, entry in self._steps
                if step.blocks
            ]
            if notes := results["warnings"]:
                sections.insert(0, Section("Warnings", [Text(note, "warning") for note in notes]))
            lines.append(f"Saved in {out}; open {write_sections(results['model'], tally, sections, out)}")
        elif any(step.unseen for step, _ in self._steps):
            lines.append("For the figures and the long tables, such as responses, pass --out DIR or --json.")
        if self._choices.show:
            print(*lines, sep="\n")

    @contextmanager
    def _noting_warnings(self) -> Iterator[None]:
        """Show each warning once, as it comes. Ours are noted even if the caller's filters hide them."""
        with warnings.catch_warnings():
            show = warnings.showwarning

            def note(message: Warning | str, *where: Any, **more: Any) -> None:
                if (text := str(message)) not in self._shown:
                    self._shown.add(text)
                    self._warnings.append(text)
                    show(message, *where, **more)

            warnings.showwarning, token = note, heard.set((*heard.get(), self._warnings))
            try:
                yield
            finally:
                heard.reset(token)


def _open_models(file: str | Path, values: GivenValues, defines: Mapping[str, object] | None) -> list[Model]:
    """The values must suit the last model. An earlier one takes those that it has."""
    if alone := file_without_model(file):
        return [alone]
    *earlier, spec = read_specifications(file, defines)
    last = values.set_in(Model(spec, Equations(spec)))
    models = [
        Model(s, Equations(s), {n: x for n, x in last.overrides.items() if n in s.calibration.parameters})
        for s in earlier
    ]
    return [*models, last]


def _prepare(models: list[Model], choices: Choices) -> None:
    if not any(command.place.line for model in models for command in model.spec.commands):
        raise InputError(
            f"{models[0].name} has no command to carry out",
            hint="Add one such as stoch_simul; or use `dsgejax solve` or `dsgejax estimate`.",
        )
    if out := choices.out:
        run_folder.prepare_for_page(out, choices.overwrite)
        if any((out / name).exists() for name in (run_folder.SUMMARY, run_folder.REPORT)):
            run_folder.discard_report(out)
