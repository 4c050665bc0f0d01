"""The loop over a file's commands. One that fails costs neither the results before it nor those after."""

import re
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from dsgejax.cli.options import open_model
from dsgejax.cli.output import print_json
from dsgejax.errors import DsgeError, InputError, Place, collecting, warn
from dsgejax.estimation import run_folder
from dsgejax.estimation.summary import save_summary
from dsgejax.language.reading import read_specifications
from dsgejax.language.specification import Command, Specification
from dsgejax.model.equations import Equations
from dsgejax.model.model import Model
from dsgejax.report.page import Section, Text
from dsgejax.report.writing import write_sections
from dsgejax.script.dynare import commands as dynare_commands
from dsgejax.script.dynare import comparison
from dsgejax.script.stata import commands as stata_commands
from dsgejax.script.state import Executor, State, Store
from dsgejax.script.step import Choices, Step

EXECUTORS = dynare_commands.EXECUTORS | stata_commands.EXECUTORS
"""By the title of a command. No title belongs to both languages."""

_DISPLAY = "nograph graph nodisplay noprint print tex"


def run_file(
    file: str, params: Path | None, settings: list[str] | None, defines: list[str] | None, choices: Choices
) -> int:
    """Run every command, and give the exit status of the first that failed, or zero."""
    notes: list[str] = []
    with _noting_warnings(notes):
        models = _open_models(file, params, settings, defines)
    _prepare(models, choices)
    run = _Run(models[0].name, choices, notes)
    try:
        with _noting_warnings(notes):
            for model in models:
                run.carry_out(model)
    finally:  # also after an interrupt
        run.finish()
    return run.status


def _open_models(
    file: str, params: Path | None, settings: list[str] | None, defines: list[str] | None
) -> list[Model]:
    """The file's model; or all those of a `.do` file, unless one is chosen as in FILE.do:2."""
    if alone := comparison.file_without_model(file):
        return [alone]
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*this model is used, as the last of")
        last = open_model(file, params, settings, defines)
    if not last.spec.declared_states or re.search(r"(?i)\.do:\w+$", file):
        return [last]
    with collecting():  # the first reading has given the file's notices
        specs = read_specifications(file)
    return [
        Model(
            spec,
            Equations(spec),
            {n: x for n, x in last.overrides.items() if n in spec.calibration.parameters},
        )
        for spec in specs
    ]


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


class _Run:
    def __init__(self, name: str, choices: Choices, notes: list[str]) -> None:
        self.answer: dict[str, Any] = {"model": name, "commands": [], "warnings": notes}
        self.status = 0
        self._choices, self._store = choices, Store()
        self._steps: list[Step] = []
        self._named: set[tuple[str, str]] = set()

    def carry_out(self, model: Model) -> None:
        spec, state = model.spec, State(model, self._store)
        _warn_of_unread(spec)
        for command in spec.commands:
            if not command.place.line:  # it stands for no line, and only carries a refusal
                continue
            state.follow(command)
            self._command(command.title, command, EXECUTORS.get(command.title), state)

    def finish(self) -> None:
        out = self._choices.out
        if self._choices.as_json:
            print_json(self.answer)
        if out:
            save_summary(self.answer, out)
            sections = [
                Section(f"{step.number}. {entry['command']}, line {entry['line']}", step.blocks)
                for step, entry in zip(self._steps, self.answer["commands"], strict=True)
                if step.blocks
            ]
            if notes := self.answer["warnings"]:
                sections.insert(0, Section("Warnings", [Text(note, "warning") for note in notes]))
            page = write_sections(self.answer["model"], self._tally(), sections, out)
        if self._choices.as_json:
            return
        print(self._tally())
        if out:
            print(f"Saved in {out}; open {page}")
        elif any(step.unseen for step in self._steps):
            print("For the figures and the long tables, such as responses, pass --out DIR or --json.")

    def _command(self, title: str, command: Command, executor: Executor | None, state: State) -> None:
        step = Step(len(self._steps) + 1, command, state.options_at(command), self._choices, self._named)
        entry: dict[str, Any] = {"command": title, "line": command.place.line, "status": "skipped"}
        entry |= {"error": None, "ignored_options": step.ignored, "results": step.results}
        self._steps.append(step)
        self.answer["commands"].append(entry)
        if executor is None:
            if (command.name, "") not in self._named:
                self._named.add((command.name, ""))
                warn(f"dsgejax does not carry out {command.name}", command.place)
            return
        execute, honoured = executor
        if not self._choices.as_json:
            print(f"== {title}, line {command.place.line} ==\n", flush=True)
        entry["status"], earlier = "failed", state.parameter_sets
        try:
            if honoured is not None:
                known = f"{honoured} {_DISPLAY}".split()
                step.ignore(*(name for name in command.options if name not in known))
            execute(step, state)
            entry["status"] = "done"
            step.close()
        except DsgeError as error:
            place = error.place if error.place and error.place.line else command.place
            message = str(DsgeError(error.message, place, error.hint))
            entry["error"], self.status = message, self.status or error.exit_status
            step.blocks.append(Text(f"Failed: {error.message.rstrip('.')}. {error.hint}", "bad"))
            print(f"error: {message}", file=sys.stderr)
            if command.name == "estimation" and state.parameter_sets is earlier:
                reason = f"this needs the estimation of line {command.place.line}, which failed"
                state.obstacle = InputError(reason)
        sys.stdout.flush()
        if self._choices.out:
            save_summary(self.answer, self._choices.out)

    def _tally(self) -> str:
        statuses = [entry["status"] for entry in self.answer["commands"]]
        counts = [f"{statuses.count(kind)} {kind}" for kind in dict.fromkeys(sorted(statuses))]
        return f"Commands: {', '.join(counts)}."


def _warn_of_unread(spec: Specification) -> None:
    place = Place(spec.commands[0].place.file)
    if skipped := ", ".join(spec.passed_over):
        warn(f"dsgejax does not carry out {skipped}", place)


@contextmanager
def _noting_warnings(notes: list[str]) -> Iterator[None]:
    """Show each warning once, as it comes, and add it to the notes."""
    with warnings.catch_warnings():
        show = warnings.showwarning

        def note(message: Warning | str, *where: Any, **more: Any) -> None:
            if str(message) not in notes:
                notes.append(str(message))
                show(message, *where, **more)

        warnings.showwarning = note
        yield
