"""Run through a file's statements in order, as Dynare does, and build the specification."""

import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path

from dsgejax.errors import InputError, warn
from dsgejax.language.dynare import vocabulary
from dsgejax.language.dynare.bridge import Bridge
from dsgejax.language.dynare.companions import Companions
from dsgejax.language.dynare.declarations import Declarations
from dsgejax.language.dynare.macro import expand
from dsgejax.language.dynare.model_block import ModelBlock, ModelScope
from dsgejax.language.dynare.occbin import in_reference_regime, read_constraints
from dsgejax.language.dynare.saved_values import load_saved_values
from dsgejax.language.dynare.scanner import Scanner
from dsgejax.language.dynare.session import Session
from dsgejax.language.dynare.statements import Statements
from dsgejax.language.dynare.steady_block import CallsMatlab, read_steady_state_model
from dsgejax.language.dynare.syntax import Statement
from dsgejax.language.dynare.translation import token_at
from dsgejax.language.dynare.workspace import Workspace
from dsgejax.language.expression import symbols
from dsgejax.language.matlab.files import Files, split_carried
from dsgejax.language.matlab.lexer import OPENERS, Token, tokens_of
from dsgejax.language.source import Source, read_text, split_lines
from dsgejax.language.specification import Calibration, Specification

_DATA_COMMAND = re.compile(r"\(\s*\w+\s*=[^=]")
_NAMES_AS_ROWS = re.compile(r"\bM_\.\w+_names\(\w+\s*,\s*:\)")
"""How MATLAB reads a name before Dynare 4.6."""
_JOINT_PRIOR = re.compile(r"\[[\w\s,]*\]\s*\.prior\b")
_PRIOR_STATEMENT = re.compile(r"\([\w\s,]*\)\s*\.")


def read_mod(
    path: Path, defines: Mapping[str, str] | None = None, external_steady_state: bool = False
) -> Specification:
    """Read a `.mod` file.

    `defines` are macro variables, as Dynare's `-D` gives them. With `external_steady_state` the
    caller supplies the steady state, and the file's own is not read.
    """
    return parse_mod(read_text(path), path.stem, defines, external_steady_state, path)


def parse_mod(
    text: str,
    name: str = "model",
    defines: Mapping[str, str] | None = None,
    external_steady_state: bool = False,
    path: Path | None = None,
) -> Specification:
    """Read the text of a `.mod` file. `path`, if it has one, is for messages and for the files beside it."""
    file, folder = (str(path), path.absolute().parent) if path else (name, None)
    text, carried = split_carried(text)
    lines = split_lines(text, file)
    source = Source(expand(lines, {**_own_defines(lines[0].text), **(defines or {})}, folder))
    reader = _Reader(source, name, Files(folder, carried), external_steady_state)
    reader.run()
    return reader.specification(file)


def _own_defines(first_line: str) -> dict[str, str]:
    """The macro variables of `// --+ options: -Dname=value +--`."""
    header = re.search(r"--\+\s*options:(.*)\+--", first_line[:1000])
    return dict(re.findall(r"""-D(\w+)(?:=((?:"[^"]*"|\[[^\]]*\]|[^\s,])+))?""", header[1] if header else ""))


def _is_keyword(word: str, following: str) -> bool:
    """`resid` needs no semicolon, as it is a MATLAB function too, and `data` is a common name."""
    if word.lower() == "data":
        return bool(_DATA_COMMAND.match(following))
    if word == "resid":
        return ";" in re.split(r"[\n%/]", following)[0] and not following.startswith("=")
    return word.lower() in vocabulary.KEYWORDS and not following.startswith(("=", "."))


class _Reader:
    """Dynare's statements are declared as they are met, and run when the MATLAB around them does."""

    def __init__(self, source: Source, name: str, files: Files, external_steady_state: bool) -> None:
        self._source, self._name, self._files = source, name, files
        self._external_steady_state = external_steady_state
        self._scanner = Scanner(source)
        self._names = Declarations()
        self._workspace = Workspace(self._names)
        self._statements = Statements(self._workspace)
        as_cells = "_names{" in source.text or not _NAMES_AS_ROWS.search(source.text)
        self._matlab = Session(
            self._workspace, Bridge(self._workspace, self._statements, name, as_cells), files
        )
        self._companions = Companions(self._matlab, self._names, not external_steady_state)
        self._workspace.steady_program = self._companions.steady_run
        self._model = ModelBlock(self._names, self._companions.external)
        self._tokens: list[Token] = []
        self._depth = 0
        self._steady_lines: list[Statement] = []
        self._closed_form_fault: InputError | None = None
        self._model_blocks: list[tuple[Statement, list[Statement]]] = []
        self._constraint_blocks: list[tuple[Statement, list[Statement]]] = []
        self._rewrites: dict[int, tuple[Statement, str]] = {}
        """Statements that read a file of values, each with text that says the same."""

    def run(self) -> None:
        scanner = self._scanner
        while not scanner.at_end():
            word, following = scanner.peek()
            is_assignment = following.startswith("=")
            if word in self._names.kinds and (is_assignment or word.lower() not in vocabulary.KEYWORDS):
                self._named_statement(word, following)
            elif word.lower() == "sigma_e" and following[1:].lstrip().startswith("[") and is_assignment:
                self._queue(scanner.matrix(), self._statements.shocks.read_matrix)
            elif _is_keyword(word, following):
                self._keyword_statement(scanner.statement())
            elif word in ("std", "corr") and _PRIOR_STATEMENT.match(following):
                self._statements.refuse_estimation(scanner.statement(), "this form of prior")
            elif _JOINT_PRIOR.match((line := scanner.matlab_line()).text):
                self._statements.refuse_estimation(line, "this form of prior")
            else:
                self._matlab_line(line)
        if self._tokens:
            self._add([self._tokens[-1]._replace(kind="end")] * self._depth)

    def _add(self, tokens: list[Token]) -> None:
        self._tokens += tokens
        for token in tokens:
            self._depth = max(0, self._depth + (token.kind in OPENERS) - (token.kind == "end"))
        if not self._depth:
            tokens, self._tokens = self._tokens, []
            self._matlab.read(tokens)

    def _matlab_line(self, line: Statement) -> None:
        self._add(tokens_of(line.text, line.source, line.start))

    def _queue(self, statement: Statement, action: Callable[[Statement], None]) -> None:
        self._add([token_at(statement, "host", partial(action, statement)), token_at(statement, "\n")])

    def _named_statement(self, word: str, following: str) -> None:
        """In post-processing, a line that starts with a declared name may be MATLAB after all."""
        is_late = self._statements.timeline.results or self._depth
        is_parameter = self._names.kinds[word] == "parameter"
        if is_late and not (
            is_parameter and following.startswith(("=", ".")) or following.startswith(".prior")
        ):
            self._matlab_line(self._scanner.matlab_line())
            return
        statement = self._scanner.statement()
        if following.startswith("."):
            self._statements.refuse_estimation(statement, "this form of prior")
        elif statement.text != statement.word:
            self._queue(statement, self._assign)

    def _assign(self, statement: Statement) -> None:
        try:
            self._workspace.assign_parameter(statement)
        except InputError as error:
            if not self._statements.timeline.results:
                raise
            self._workspace.refuse(error)
            self._matlab.skipped.append(statement.place())

    def _keyword_statement(self, statement: Statement) -> None:
        keyword = statement.keyword
        body = self._scanner.block(statement) if (is_block := self._statements.admit(statement)) else []
        if is_block and statement.parse("command")[2:]:
            raise statement.error(f"a ';' is missing after '{keyword}'")
        if keyword in vocabulary.DECLARATIONS:
            self._names.read(statement)
            self._matlab.refresh()
        elif keyword == "verbatim":
            for line in self._scanner.verbatim(statement):
                self._matlab_line(line)
        elif keyword == "model":  # read last, as later declarations bear on it
            self._model_blocks.append((statement, [self._names.read_inline(each) for each in body]))
            self._matlab.refresh()
        elif keyword == "occbin_constraints":
            self._constraint_blocks.append((statement, body))
        elif keyword == "steady_state_model":
            self._read_closed_form(statement, body)
        elif keyword == "load_params_and_steady_state":
            self._queue(statement, self._load_values)
        elif keyword != "external_function":  # its derivatives are worked out from the function itself
            self._queue(statement, partial(self._command, body))

    def _command(self, body: list[Statement], statement: Statement) -> None:
        self._statements.run(statement, body)
        if statement.keyword in ("steady", "stoch_simul", "estimation"):
            self._companions.note_command(statement)
        if statement.keyword in ("stoch_simul", "estimation"):
            self._matlab.note_results()
        if statement.keyword == "estimation":
            self._workspace.estimated = statement.error("later MATLAB uses the results of this estimation")

    def _read_closed_form(self, head: Statement, body: list[Statement]) -> None:
        self._steady_lines += [] if self._external_steady_state else body
        self._workspace.spend(head, 10 * len(self._steady_lines))
        self._workspace.closed_form = ()
        try:
            self._workspace.closed_form = read_steady_state_model(self._steady_lines, self._names)
        except CallsMatlab:
            self._companions.steady_lines = self._steady_lines
        except InputError as error:  # a later line, such as ramsey_model, may be the real reason
            self._closed_form_fault = error

    def _load_values(self, statement: Statement) -> None:
        try:
            same = load_saved_values(statement, self._files.folder, self._workspace)
            self._rewrites[statement.start] = statement, same
        except InputError as error:
            self._workspace.refuse(error)

    def specification(self, file: str) -> Specification:
        for head, body in self._model_blocks:
            self._model.read(head, body)
        constraints = read_constraints(self._constraint_blocks, partial(ModelScope, model=self._model))
        dated, switching = self._model.equations(file, constraints)
        equations = in_reference_regime(switching, constraints)
        programs, estimation = self._companions.programs(), self._statements.estimation
        closed_form = () if programs.steady_state else self._workspace.closed_form
        if programs.steady_state and self._steady_lines and programs.steady_state.place.file != file:
            warn(
                f"as in Dynare, {self._name}_steadystate.m is used in place of this block",
                self._steady_lines[0].place(),
            )
        elif self._closed_form_fault:
            raise self._closed_form_fault
        variables = self._names.of_kind("variable")
        if unused := sorted(set(estimation.observables).difference(variables)):
            raise InputError(f"no equation uses '{unused[0]}'", estimation.observables_place)
        formulas = [*(e.residual for e in switching), *(e.static for e in equations if e.static)]
        formulas += [
            side for c in constraints for test in (c.bind, c.relax) for side in (test.low, test.high)
        ]
        needed = {leaf.name for leaf in symbols([*formulas, *estimation.trends.values()])}
        needed -= {line.target.name for line in closed_form}
        needed |= {leaf.name for leaf in symbols(line.value for line in closed_form)}
        model = Specification(
            name=self._name,
            text=self._text(),
            folder=self._files.folder,
            variables=variables,
            auxiliaries=self._model.auxiliaries.levels,
            shocks=self._names.of_kind("shock"),
            equations=tuple(equations),
            calibration=Calibration({}, {}),
            linear=self._model.linear,
            steady_state_model=tuple(
                line for line in closed_form if self._names.kinds[line.target.name] == line.target.op
            ),
            programs=programs,
            labels=self._names.labels,
            dated_equations=tuple(in_reference_regime(dated, constraints)),
            constraints=constraints,
            switching_equations=tuple(switching) if constraints else (),
        )
        specification = self._statements.complete(
            model, needed | programs.mentioned | {leaf.name for leaf in programs.calls.inputs}
        )
        if lines := {(place.file, place.line) for place in self._matlab.skipped}:
            what = f"{len(lines)} lines of MATLAB, starting here" if len(lines) > 1 else "this line of MATLAB"
            warn(f"skipped {what}", self._matlab.skipped[0])
        for place in self._matlab.unsolved:
            warn("this solver has found no solution, and the file goes on with its last point", place)
        self._companions.read_their_data(specification)
        return replace(specification, text=self._text())

    def _text(self) -> str:
        text, pieces, position = self._source.text, [], 0
        for _, (statement, replacement) in sorted(self._rewrites.items()):
            pieces += [text[position : statement.start], replacement]
            position = statement.start + len(statement.text)
        return "".join([*pieces, text[position:], self._files.carried()])
