"""Go through a file once more, now with data, and give them as they stand at one of its models."""

import os
import re
from pathlib import Path

from dsgejax.errors import InputError
from dsgejax.language.specification import DataSteps
from dsgejax.language.stata import steps, timing, vocabulary
from dsgejax.language.stata.flow import Flow, Statement
from dsgejax.language.stata.macros import UNKNOWN
from dsgejax.language.stata.memory import Dataset, Memory, Rejected
from dsgejax.language.stata.options import unabbreviated
from dsgejax.language.stata.scanner import Span, unquoted
from dsgejax.language.stata.syntax import before_qualifier

_LEAVE_RESULTS = re.compile(
    r"(di(s|sp|spl|spla|splay)?|la(b|be|bel)?|form(at?)?|g\w*|replace|drop|keep|ren\w*)\b"
)
_RESULTS_ONLY = ("summarize", "count")
_AFTER_FAILURE = (*steps.LOADS, "clear", "preserve", "restore", "save", "saveold")


def model_parts(statement: Span) -> tuple[str, Span] | None:
    """If the command is a model: its text without the qualifier, and the qualifier."""
    word = statement.word()[0]
    command = statement.split(":")[1] if word == "bayes" else statement
    if command.word()[0] not in ("dsge", "dsgenl") or (
        word != "bayes" and vocabulary.REPLAYED.match(command.text)
    ):
        return None
    qualifier = before_qualifier(command.split(",")[0])[1]
    at = qualifier.start - statement.start
    return " ".join((statement.text[:at] + statement.text[at + len(qualifier.text) :]).split()), qualifier


def folder_after(rest: Span, folder: Path | None) -> Path | None:
    """After `cd`; None if there is no such folder, which is then one on the author's machine."""
    name = unquoted(rest.text).replace("\\", "/")
    return folder / name if folder and os.path.isdir(folder / name) else None  # noqa: PTH112 (Path's can raise)


def replay(file: DataSteps, memory: Memory, folder: Path | None) -> Span:
    """Leave the model's data in the memory, and return the model's qualifier."""
    flow, count = Flow(memory), 0
    for statement in flow.run(file.source):
        span = statement.span
        if (model := model_parts(span)) and count == file.earlier:
            if reason := flow.macros.reason(model[1]):
                raise reason
            if model[0] != file.command:
                hint = "A variable of the data may have the name of a scalar. Write scalar(NAME), or a macro."
                raise span.error("this model depends on the data, which it may not", hint)
            return model[1]
        if not vocabulary.is_known(span):  # in a branch that only these data lead to
            raise vocabulary.unsupported(span)
        count += bool(model)
        if span.word()[0] == "cd":
            memory.folder = folder_after(span.word()[1], memory.folder or folder) or memory.folder
        _carry_out(statement, flow)
    raise InputError("with these data, the file ends before the model", file.source.place(0))


def _carry_out(statement: Statement, flow: Flow) -> None:
    span, memory = statement.span, flow.memory
    word, rest = span.word()
    command = unabbreviated(word, f"{steps.NAMES} tsappend predict")
    if not _LEAVE_RESULTS.match(word) or word in ("gr", "graph"):
        memory.returned = {}
    if found := re.fullmatch(r"set\s+varabbrev\s+(on|off).*", span.text):
        memory.abbreviates = found[1] == "on"
    if statement.is_captured:
        memory.scalars["_rc"] = 0.0
    if command is None or (isinstance(memory.held, InputError) and command not in _AFTER_FAILURE):
        return
    memory.capturing = statement.is_captured
    try:
        if reason := flow.macros.doubt or flow.macros.reason(span):
            _leave_unknown(command, rest, memory, reason)
        elif command == "predict":
            _leave_unknown(
                command, rest, memory, span.error("later commands cannot use what predict computes")
            )
        else:
            (timing.tsappend(rest) if command == "tsappend" else steps.read_step(command, rest))(memory)
    except InputError as error:
        if statement.is_captured and isinstance(error, Rejected) and error is not memory.held:
            memory.scalars["_rc"] = 111.0
        elif command not in _RESULTS_ONLY:
            memory.held = error
    finally:
        memory.capturing = False


def _leave_unknown(command: str, rest: Span, memory: Memory, reason: InputError) -> None:
    """The variables that the command would set; or if those are not known, all the data."""
    targets = rest.split("[=,]")[0]
    if command not in ("generate", "replace", "egen", "predict") or UNKNOWN.search(targets.text):
        raise InputError(reason.message, reason.place, reason.hint)
    data: Dataset = memory.data(rest)
    names = [name for name in targets.text.split() if name not in ("float", "double", "int", "long", "byte")]
    for name in [memory.variable(targets)] if command == "replace" else names:
        data.set(name.replace("*", "1"), reason, rest)
