"""The MATLAB around a model: follow what is scalar, skip what is harmless, and doubt the rest."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from dsgejax.errors import InputError, Place, suggestion
from dsgejax.language.dynare.scanner import MATLAB_STRING
from dsgejax.language.dynare.syntax import MAX_NESTING, Statement
from dsgejax.language.dynare.vocabulary import HARMLESS_MATLAB, KEYWORDS
from dsgejax.language.dynare.workspace import MATLAB_REMEDY, UNSET, Value, Workspace, unknowable
from dsgejax.language.source import read_text

_PUNCTUATION = re.compile(rf"{MATLAB_STRING}|[(\[{{]|[)\]}}]|[;,]|[=~!<>]=|=")
_NAME = re.compile(r"[A-Za-z_]\w*+(?:\.[A-Za-z]\w*+)*+")
_OPENERS = ("if", "for", "parfor", "while", "switch", "try", "function")
_CLOSERS = ("end", "endif", "endfor", "endwhile", "endswitch", "end_try_catch", "endfunction")
_SIDE_EFFECTS = re.compile(r"\b(?:eval|evalc|evalin|assignin|set_param_value|set_all_parameters)\s*\(")
_GLOBAL_WRITE = re.compile(r"\bM_\.(?:params|Sigma_e|H)\b[^=;\n]{0,200}=(?!=)")
_MODEL_STATE = re.compile(
    r"(?:M_|oo_|options_|estim_params_)(?![\w.])|estim_params_\."
    r"|M_\.(?:params|Sigma_e|H|Correlation_matrix\w*)\b|oo_\.(?:exo_)?steady_state\b"
)


@dataclass
class _Branch:
    runs: bool
    """False where the statements are known not to run."""
    doubt: InputError | None = None
    taken: bool = False


class Matlab:
    def __init__(self, workspace: Workspace, folder: Path | None) -> None:
        self._workspace, self._folder = workspace, folder
        self._branches: list[_Branch] = []
        self._has_returned = False
        self._writes_model: dict[str, bool] = {}
        self.skipped: list[Place] = []

    @property
    def runs(self) -> bool:
        return not self._has_returned and all(branch.runs for branch in self._branches)

    def read(self, line: Statement) -> None:
        for statement, equals in _split(line):
            if statement.word in (*_OPENERS, *_CLOSERS, "else", "elseif"):
                self._control(statement, equals)
            elif self.runs:
                self._run(statement, equals)

    def _run(self, statement: Statement, equals: int | None) -> None:
        if statement.word == "set_param_value":
            self._set_parameter(statement)
        elif self._has_side_effects(statement):
            self._refuse(statement)
        elif equals is not None:
            self._assign(statement, equals)
        elif statement.word == "load":
            self._forget_scalars(statement)
        elif statement.word == "return" and not self._workspace.branch:
            self._has_returned = True
        elif self._is_harmless(statement):
            self.skipped.append(statement.place())
        else:
            self._refuse(statement)

    def _is_harmless(self, statement: Statement) -> bool:
        """Whether it only shows something: a known function, or a value. Any other name may be a script."""
        word = statement.word
        known = (
            HARMLESS_MATLAB,
            self._workspace.scalars,
            self._workspace.names.kinds,
            ("M_", "oo_", "options_"),
        )
        return not word or any(word in names for names in known)

    def _has_side_effects(self, statement: Statement) -> bool:
        code = re.sub(MATLAB_STRING, "", statement.text)
        return bool(_SIDE_EFFECTS.search(code)) or any(map(self._is_writer, _NAME.findall(code)))

    def _is_writer(self, name: str) -> bool:
        """Whether the user's own function of that name can reach the model through globals."""
        if name not in self._writes_model:
            path = self._folder / f"{name}.m" if self._folder and len(name) < 64 else None
            code = read_text(path) if path and name not in self._workspace.scalars and path.is_file() else ""
            self._writes_model[name] = bool(_SIDE_EFFECTS.search(code) or _GLOBAL_WRITE.search(code))
        return self._writes_model[name]

    def _refuse(self, statement: Statement) -> None:
        hint = MATLAB_REMEDY
        if typo := suggestion(statement.word, KEYWORDS):
            hint = f"{typo} If not: {hint}"
        error = statement.error("this MATLAB could change the model", hint=hint)
        self._workspace.refusal = self._workspace.refusal or error
        self.skipped.append(statement.place())

    def _forget_scalars(self, statement: Statement) -> None:
        error = statement.error("the model needs a value that this MATLAB may load", hint=MATLAB_REMEDY)
        self._workspace.unseen = error
        self._workspace.scalars.clear()
        self.skipped.append(statement.place())

    def _value(self, formula: Statement) -> Value:
        try:
            return self._workspace.value(formula, formula.parse("value")[0], in_matlab=True)
        except InputError:
            message = "the model needs this value, which is MATLAB beyond scalar arithmetic"
            return unknowable(formula.error(message, hint=MATLAB_REMEDY))

    def _assign(self, statement: Statement, equals: int) -> None:
        target, value = statement.text[:equals].strip(), self._value(statement.part(equals + 1))
        if self._assign_element(target, value):
            return
        if any(_MODEL_STATE.match(name) for name in _targets(target)):
            self._refuse(statement)
        elif _NAME.fullmatch(target) and not value.doubt:
            self._workspace.remember(target, value)
        else:
            message = "the model needs a value that this MATLAB sets"
            doubt = value.doubt if _NAME.fullmatch(target) else None
            for name in _targets(target):
                self._workspace.forget(name, doubt or statement.error(message, hint=MATLAB_REMEDY))
            self.skipped.append(statement.place())

    def _assign_element(self, target: str, value: Value) -> bool:
        """`M_.params(3) = ...`, with a literal index."""
        match = re.fullmatch(r"M_\.params\(\s*([0-9]{1,6})\s*\)", target)
        names = self._workspace.names.of_kind("parameter") if match else ()
        if not match or not 1 <= int(match[1]) <= len(names):
            return False
        self._workspace.parameters[names[int(match[1]) - 1]] = value
        return True

    def _set_parameter(self, statement: Statement) -> None:
        match = re.fullmatch(r"""set_param_value\s*\(\s*['"](\w+)['"]\s*,(.*)\)""", statement.text, re.DOTALL)
        if not match:
            self._refuse(statement)
        elif self._workspace.names.kinds.get(match[1]) == "parameter":
            self._workspace.parameters[match[1]] = self._value(statement.part(*match.span(2)))
        else:
            hint = suggestion(match[1], self._workspace.names.of_kind("parameter"))
            error = statement.part(match.start(1)).error(f"'{match[1]}' is not a parameter", hint=hint)
            self._workspace.refusal = self._workspace.refusal or error

    def _control(self, statement: Statement, equals: int | None) -> None:
        word, rest = statement.word, statement.part(len(statement.word))
        if word in _CLOSERS:
            del self._branches[-1:]
        elif word in _OPENERS:
            if len(self._branches) == MAX_NESTING:
                raise statement.error(f"MATLAB blocks are nested more than {MAX_NESTING} deep")
            self._branches.append(self._branch(statement, rest if word == "if" else None))
            if equals is not None and word != "if":
                for name in _NAME.findall(statement.text[len(word) : equals]):
                    self._workspace.forget(name, _inside(statement))
        elif self._branches and not self._branches[-1].doubt:
            previous = self._branches.pop()
            if previous.taken:
                self._branches.append(_Branch(runs=False, taken=True))
            else:
                self._branches.append(self._branch(statement, rest) if word == "elseif" else _Branch(True))
        self._workspace.branch = next((branch.doubt for branch in self._branches if branch.doubt), None)
        if word == "else" and rest.text:
            self.read(rest)
        elif word in ("if", "elseif") and equals is not None:  # `if x y = 1`, with no comma between
            self._refuse(statement)

    def _branch(self, statement: Statement, condition: Statement | None) -> _Branch:
        value = self._value(condition) if condition else UNSET
        if value.doubt or value.number != value.number:
            self.skipped.append(statement.place())
            return _Branch(runs=True, doubt=_inside(statement))
        return _Branch(runs=bool(value.number), taken=bool(value.number))


def _inside(statement: Statement) -> InputError:
    return statement.error(
        f"the model needs a value that is set inside this '{statement.word}'", hint=MATLAB_REMEDY
    )


def _targets(target: str) -> list[str]:
    """The names that the left side of an assignment changes."""
    return _NAME.findall(target) if target.startswith("[") else _NAME.findall(target)[:1]


def _split(line: Statement) -> Iterator[tuple[Statement, int | None]]:
    """The statements of a line, each with the position of its `=` if it is an assignment."""
    depth, start, equals = 0, 0, None
    for match in _PUNCTUATION.finditer(line.text + ";"):
        depth += (match[0] in "([{") - (match[0] in ")]}")
        if match[0] == "=" and depth <= 0 and equals is None:
            equals = match.start()
        elif match[0] in ";," and (depth <= 0 or match.start() == len(line.text)):
            statement = line.part(start, match.start())
            if statement.text:
                yield statement, None if equals is None else equals - (statement.start - line.start)
            start, equals = match.end(), None
