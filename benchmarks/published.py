"""The published projects that are timed, and the changes that a copy of each needs for Dynare 5.3 on Octave.

Their files are among the public files of docs/checks.md. dsgejax reads the originals.
"""

import re
import shutil
from pathlib import Path
from typing import NamedTuple

from checks import public

FILES = {
    "as": "dynare/as_est.mod",
    "ex4": "Exercise 4/Exercise_4a.mod",
    "ex5": "Exercise 5/Exercise_5bcdef.mod",
    "ck": "Bayesian/CK.mod",
    "nk": "8_Bayesian Estimation/NKlinear_Est.mod",
    "nkend": "9_Comparison/NKlinear_Est_All_End_Priors.mod",
    "standard": "egv1_st_20170912/STANDARDr1.mod",
    "eg": "egv1_eg_20170912/EGver1.mod",
    "bll": "Estimation/estimate.mod",
    "sww": "EA_SWW14_rep/EA_SWW14_rep.mod",
    "hvl": "Hylton_vanLill/HvL_HL16_rep.mod",
    "frb": "model/frbstl_us_est_fastlr_lean_ESTIM.mod",
}
"""How the path of each ends in checks/reference/projects.jsonl."""

_NEW_SIGNATURE = [
    (r"function \[ys,check\] = (\w+)\(ys,exo\)", r"function [ys,params,check] = \1(ys,exo,M_,options_)"),
    (r"global M_", "M_.param_names = char(M_.param_names); M_.endo_names = char(M_.endo_names);"),
    (r"\Z", "\nparams = M_.params;\n"),
]
CHANGES = {
    "nkend": {
        "NKlinear_Est_All_End_Priors.mod": [(r"mode_file=NKlinear_Est_All_mode,", "")]
    },  # It is absent.
    "standard": {"STANDARDr1_steadystate.m": _NEW_SIGNATURE},
    "eg": {"EGver1_steadystate.m": _NEW_SIGNATURE},
    "bll": {
        "../Model/bll_signal_extraction.m": [(r"(?s)\narguments.*?\nend", ""), (r"\), 'all'\)", ")(:))")]
    },
    "frb": {"frbstl_us_est_fastlr_lean_ESTIM.mod": [(r"model\(use_dll\)", "model")]},
}
"""By project and file, the patterns and their replacements."""


class Project(NamedTuple):
    name: str
    model: Path
    data: Path | None
    """Only where the file does not find them itself."""
    folders: set[Path]
    variables: int
    point: dict
    """The parameters under "at", in Dynare's order, and Dynare's figures there."""

    @property
    def arguments(self):
        return [self.model, *(["--data", self.data] if self.data else [])]


def find(name):
    (record,) = (each for each in public.figures("projects") if each["file"].endswith(f"/{FILES[name]}"))
    model, *others = (public.find(path) for path in (record["file"], *record["reads"]))
    data = (model.parent / record["data"]).resolve() if "data" in record else None
    folders = {path.parent for path in (model, *others) if path != data}
    return Project(name, model, data, folders, record["variables"], record["points"][0])


def copy_for_dynare(project, folder):
    """The model file of a copy in that folder."""
    for source in project.folders:
        (folder / source.name).mkdir()
        for path in filter(Path.is_file, source.iterdir()):
            shutil.copyfile(path, folder / source.name / path.name)
    home, stem = folder / project.model.parent.name, project.model.stem
    if project.data:
        shutil.copyfile(project.data, home / project.data.name)
    for name, changes in CHANGES.get(project.name, {}).items():
        text = (home / name).read_text("latin-1")
        for pattern, replacement in changes:
            text, count = re.subn(pattern, replacement, text)
            if not count:
                raise SystemExit(f"{name} of {project.name} no longer holds {pattern}")
        (home / name).write_text(text, "latin-1")
    for ending in ("_steadystate.m", ".mod"):  # Octave has a function `estimate` of its own.
        if (home / f"{stem}{ending}").exists():
            (home / f"{stem}{ending}").rename(home / f"timed{ending}")
    return home / "timed.mod"
