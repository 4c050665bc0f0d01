"""Run through a `.do` file's commands in order, and build a specification for each model."""

import re
from dataclasses import replace
from pathlib import Path

from dsgejax.errors import InputError, Place, warn
from dsgejax.language.source import Source, split_lines
from dsgejax.language.specification import DataSteps, Specification
from dsgejax.language.stata import postestimation, steps, vocabulary
from dsgejax.language.stata.flow import Flow, Statement
from dsgejax.language.stata.loads import read_load
from dsgejax.language.stata.memory import Memory
from dsgejax.language.stata.model_command import MOST_CONSTRAINTS, read_model
from dsgejax.language.stata.options import number_in, numlist, unabbreviated
from dsgejax.language.stata.replay import folder_after, model_parts
from dsgejax.language.stata.scanner import Span

MOST_MODELS = 200
_LAST_MODEL = "\n// dsgejax: read up to model {}"
_CHANGES = ("replace", "keep", "drop", "restore", "collapse", "merge", "append", *steps.LOADS)


def is_do_file(text: str) -> bool:
    """Whether a model's text is Stata's: it has a `dsge` command, and no block that `end;` closes."""
    has_command = re.search(r"\bdsge(nl)?\s*[(/`$]|(?m:^\s*(loc|gl|foreach)\w*\s.*\bdsge)", text)
    return bool(has_command) and not re.search(r"(?im)^[ \t]*end[ \t]*;|;\s*end\s*;", text)


def parse_do(text: str, name: str = "model", path: Path | None = None) -> tuple[Specification, ...]:
    """A specification for each `dsge` or `dsgenl` command, with the commands that follow it up to the next.

    Each is the last model of its own `text`. That stops before the next model or, if the next stands in a
    block, ends with a comment that says where to stop.
    """
    file = str(path) if path else name
    folder = path.absolute().parent if path else None
    limit = re.search(_LAST_MODEL.format(r"(\d{1,4})\Z"), text)
    source = Source(split_lines(text[: limit.start()] if limit else text, file))
    reader = _Reader(source, folder)
    for statement in reader.flow.run(source):
        if limit and len(reader.models) == int(limit[1]) and model_parts(statement.span):
            reader.starts.append(None)
            break
        reader.read(statement)
    else:
        reader.starts.append(len(source.text))
    if not reader.models:
        raise InputError("there is no dsge or dsgenl command", Place(file))
    if skipped := sorted([*reader.skipped, *reader.unused], key=lambda span: span.place().line):
        names = ", ".join(dict.fromkeys(statement.word()[0] for statement in skipped))
        warn(f"skipped what does not bear on the model, starting here: {names}", skipped[0].place())
    texts = [
        source.text + _LAST_MODEL.format(number) if end is None else source.text[:end]
        for number, end in enumerate(reader.starts[1:], 1)
    ]
    return tuple(
        replace(spec, name=name, text=own, folder=folder)
        for spec, own in zip(reader.models, texts, strict=True)
    )


class _Reader:
    def __init__(self, source: Source, folder: Path | None) -> None:
        self.flow, self._source, self._folder = Flow(Memory()), source, folder
        self.skipped: list[Span] = []
        self.unused: list[Span] = []
        """The data steps since the last model."""
        self.models: list[Specification] = []
        self.starts: list[int | None] = []
        self._constraints: dict[int, Span] = {}
        self._levels: dict[str, float] = {}
        self._file, self._steps, self._undefined = "", set[str](), set[str]()

    def read(self, whole: Statement) -> None:
        statement, macros = whole.span, self.flow.macros
        word, rest = statement.word()
        if whole.is_captured:
            self.flow.memory.scalars["_rc"] = statement.error("whether this fails depends on the data")
        if vocabulary.NO_EFFECT.match(statement.text):
            return
        if vocabulary.only_shows(statement):
            self.skipped.append(statement)
            return
        for name in [name for name in dict.fromkeys(macros.undefined) if name not in self._undefined]:
            self._undefined.add(name)
            warn(f"the macro {name} is not defined, and so is empty", statement.place())
        command, reason = unabbreviated(word, vocabulary.COMMANDS), macros.doubt or macros.reason(statement)
        if command and unabbreviated(word, steps.NAMES):
            self._step(command, statement, is_known=not reason)
        elif model := model_parts(statement):
            self._model(whole, *model)
        elif level := vocabulary.LEVEL.fullmatch(statement.text):
            self._levels[level[1]] = number_in(statement.cut(*level.span(2)), 10.0, 99.99)
        elif command is None:
            raise _unknown(statement, reason) if reason and not word else vocabulary.unsupported(statement)
        elif command == "bayes" and ":" in statement.outline():
            raise statement.split(":")[1].error(
                "after bayes: comes dsge or dsgenl", "A line is continued with ///."
            )
        elif command == "cd":
            self.skipped += [] if (moved := folder_after(rest, self._folder)) else [statement]
            self._folder = moved or self._folder
        elif reason and command not in postestimation.OPTIONAL:
            raise _unknown(statement, reason)
        elif command == "constraint":
            self._define_constraint(rest)
        else:
            self._follow_model(command, statement, reason)

    def _step(self, command: str, statement: Span, is_known: bool) -> None:
        rest = statement.word()[1]
        if is_known:
            steps.read_step(command, rest)
        if is_known and command in steps.LOADS:
            load, names, qualifier = read_load(command, rest)
            self._file = load.file
            self._steps |= {"if"} if names or qualifier.span else set()
        counts_rows = command in ("keep", "drop", "replace") and re.search(r"\bin\b|\b_[nN]\b", rest.text)
        self._steps |= {command, "rows"} if counts_rows else {command}
        if command in ("summarize", "save", "saveold"):
            self.skipped.append(statement)
        elif command not in ("format", "tsset", "clear", "restore"):
            self.unused.append(statement)

    def _model(self, whole: Statement, text: str, qualifier: Span) -> None:
        statement, macros = whole.span, self.flow.macros
        if reason := macros.doubt or macros.reason(Span(statement.source, statement.start, text)):
            raise _unknown(statement, reason)
        if len(self.models) == MOST_MODELS:
            raise statement.error(f"a file may hold {MOST_MODELS} models at most")
        is_plain = not qualifier or re.fullmatch(r"if\s+tin\s*\([^()]*\)|in\s.*", qualifier.text)
        kinds = frozenset(self._steps | (set() if is_plain else {"if"}))
        bayes, command = statement.split(":") if statement.word()[0] == "bayes" else (None, statement)
        scalars = self.flow.memory.scalars
        data = {**self._levels, **({"datafile": self._file} if self._file else {})}
        spec = read_model(command, bayes, self._constraints, data, scalars)
        self.models.append(replace(spec, data_steps=DataSteps(self._source, len(self.models), text, kinds)))
        self.starts.append(whole.start)
        self.unused = []

    def _define_constraint(self, rest: Span) -> None:
        word, after = rest.word()
        if word == "drop":
            ranges = Span(after.source, after.start, after.text.replace("-", "/"))
            gone = list(self._constraints) if after.text == "_all" else numlist(ranges)
            self._constraints = {n: span for n, span in self._constraints.items() if n not in gone}
        elif not unabbreviated(word, "List DIr"):
            index, equation = (after if unabbreviated(word, "DEfine") else rest).split(r"\s")
            self._constraints[int(number_in(index, 1, MOST_CONSTRAINTS))] = equation

    def _follow_model(self, family: str, statement: Span, reason: InputError | None) -> None:
        if not self.models:
            if family in postestimation.OPTIONAL:
                self.skipped.append(statement)
            elif not re.match(r"(bayes)?irf\s+set\b", statement.text):  # which only names a file of Stata's
                raise statement.error(f"{family} needs a dsge or dsgenl command before it")
            return
        spec = self.models[-1]
        command = postestimation.read_command(family, statement, spec, reason and _unknown(statement, reason))
        for option in self._levels.keys() & postestimation.levels_of(command.name) - command.options.keys():
            command = replace(command, options={**command.options, option: self._levels[option]})
        changes = [span for span in self.unused if unabbreviated(span.word()[0], steps.NAMES) in _CHANGES]
        if changes and command.name in ("predict", "forecast solve"):
            line = changes[0].place().line
            warn(
                f"{command.name} uses the model's own sample, without the change of line {line}",
                command.place,
            )
        self.models[-1] = replace(spec, commands=(*spec.commands, command))


def _unknown(statement: Span, reason: InputError) -> InputError:
    where = f"line {reason.place.line}: " if reason.place else ""
    hint = "Only data steps, and a model's if and in, may depend on the data. Write the value out."
    return statement.error(
        f"this needs what is not known when the file is read ({where}{reason.message})", hint
    )
