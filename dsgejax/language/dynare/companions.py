"""What the MATLAB files beside a model could do to it. They are looked into, and never run."""

import os
import re
from pathlib import Path

from dsgejax.errors import InputError
from dsgejax.language.source import read_text

SIDE_EFFECTS = re.compile(r"\b(?:eval|evalc|evalin|assignin|set_param_value|set_all_parameters)\s*\(")
_GLOBAL_WRITE = re.compile(
    r"\b(?:M_|options_|estim_params_|oo_\.(?:exo_)?steady_state)\b[^=;\n]{0,200}=(?!=)"
)
_WORD = re.compile(r"\b[A-Za-z]\w{0,62}\b")


class Companions:
    def __init__(self, folder: Path | None) -> None:
        self._programs = {path.stem: path for path in folder.glob("*.m")} if folder else {}
        self._folder = folder
        self._code: dict[str, str] = {}
        self._writers: dict[str, bool] = {}

    def is_function(self, name: str) -> bool:
        """Whether the user has such a function. Unlike a script, it has variables of its own."""
        return name in self._programs and self._read(name).lstrip().startswith("function")

    def can_change_model(self, name: str) -> bool:
        """Whether the user's program of that name, or one that it calls, reaches Dynare's globals."""
        if name in self._programs and name not in self._writers:
            reached = [name]
            for program in reached:
                reached += (set(_WORD.findall(self._read(program))) & self._programs.keys()) - set(reached)
            self._writers[name] = any(
                SIDE_EFFECTS.search(code) or (_GLOBAL_WRITE.search(code) and "global" in code)
                for code in map(self._read, reached)
            )
        return self._writers.get(name, False)

    def _read(self, name: str) -> str:
        if name not in self._code:
            self._code[name] = re.sub(r"(?m)^[ \t]*%.*", "", read_text(self._programs[name]))
        return self._code[name]

    def stored_names(self, file: str) -> list[str] | None:
        """The variables in a `.mat` file, or None if there is no such file."""
        paths = [self._folder / f"{file}{suffix}" for suffix in (".mat", "")] if self._folder else []
        path = next(filter(os.path.isfile, paths), None)
        if path is None:
            return None
        if path.suffix != ".mat":  # a table of text, which MATLAB names after the file
            return [path.stem]
        from scipy.io import whosmat  # slow to load, and few files get here

        try:
            return [name for name, _, _ in whosmat(path)]
        except Exception as error:  # SciPy fails in many ways on a file that it cannot read
            raise InputError(f"the contents of {path.name} are unknown ({error})") from error
