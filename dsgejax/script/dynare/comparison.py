"""Dynare's `model_comparison`, and the search for the results of the models that it names."""

import json
import math
import re
from pathlib import Path, PureWindowsPath
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from dsgejax.analysis.comparison import warn_of_likelihoods
from dsgejax.analysis.odds import odds_columns
from dsgejax.errors import InputError, warn
from dsgejax.estimation import run_folder
from dsgejax.estimation.mode import find_mode
from dsgejax.estimation.result import observed_data
from dsgejax.estimation.summary import METHOD_NAMES, sample_signature
from dsgejax.files.mat import load_plain
from dsgejax.language.dynare.reader import parse_mod
from dsgejax.language.source import read_text
from dsgejax.model.equations import Equations
from dsgejax.model.loading import load_model
from dsgejax.model.model import Model
from dsgejax.posterior.posterior import Posterior, posterior_of, problem_of
from dsgejax.script.state import State
from dsgejax.script.step import Step

_METHODS = {"laplace": "laplace", "modifiedharmonicmean": "harmonic_mean"}
_DYNARE_FIELDS = {"laplace": "LaplaceApproximation", "harmonic_mean": "ModifiedHarmonicMean"}
_ENTRY = re.compile(r"""['"]?(.*?)(?:\.mod|\.dyn)?['"]?\s*(?:\(([^()]*)\))?""", re.DOTALL)
_COMMENT = re.compile(r"/\*.*?\*/|(?://|%)[^\n]*", re.DOTALL)


class _Evidence(NamedTuple):
    value: float
    source: str
    sample: dict[str, Any] | None = None
    converged: bool = True


def file_without_model(file: str | Path) -> Model | None:
    """A stand-in for the model of a file that compares others and has none of its own."""
    path = Path(file)
    if path.suffix.lower() not in (".mod", ".dyn") or not path.is_file():
        return None
    text = read_text(path)
    code = _COMMENT.sub("", text) if "model_comparison" in text else ""
    if not re.search(r"\bmodel_comparison\b", code) or re.search(r"(?i)\bmodel\s*[;(]|@#\s*include", code):
        return None
    spec = parse_mod(f"{text}\nvar unused_; model; unused_ = 0; end;", path.stem, path=path)
    return Model(spec, Equations(spec))


def model_comparison(step: Step, state: State) -> None:
    given = str(step.options.get("marginal_density", "laplace"))
    if (method := _METHODS.get(given.lower())) is None:
        raise step.error(f"marginal_density must be laplace or modifiedharmonicmean, not {given}")
    weights = _weights(step)
    found = {PureWindowsPath(path).name: _evidence(step, state, path, method) for path in weights}
    if len(found) < len(step.command.arguments):
        raise step.error("two of the models have the same name")
    _warn_of_doubts(step, found, method)
    prior = np.array(list(weights.values())) / sum(weights.values())
    value = np.array([each.value for each in found.values()])
    table = {"prior_probability": prior, "log_evidence": value} | odds_columns(value, prior, against=0)
    title = f"Model comparison ({METHOD_NAMES[method]}), each against {next(iter(found))}"
    step.table("model_comparison", title, pd.DataFrame(table, pd.Index(list(found), name="model")))
    step.results["sources"] = {name: each.source for name, each in found.items()}
    step.say("\n".join(f"{name}: {each.source}." for name, each in found.items()))


def _weights(step: Step) -> dict[str, float]:
    """By the path of each model, without its extension. As in Dynare, a weight that is left out is one."""
    weights = {}
    for argument in step.command.arguments:
        path, weight = _ENTRY.fullmatch(argument).groups()  # type: ignore[union-attr]
        try:
            weights[path] = 1.0 if weight is None else float(weight)
        except ValueError:
            weights[path] = math.nan
        if not 0 <= weights[path] < math.inf or not PureWindowsPath(path).name:
            raise step.error(
                f"{argument} must be a model, with its prior probability as a number in brackets"
            )
    if not sum(weights.values()):
        hint = "Write, say: model_comparison first(0.7) second(0.3);"
        raise step.error("no model with a prior probability above zero is named", hint)
    return weights


def _evidence(step: Step, state: State, path: str, method: str) -> _Evidence:
    """From this run, else a saved one, else Dynare's results, else for Laplace a search for the mode."""
    stem = (state.model.spec.folder or Path()).joinpath(*PureWindowsPath(path).parts)
    name, file = stem.name, stem.with_name(f"{stem.name}.mod")
    if name == state.model.name:
        if state.obstacle:
            raise state.obstacle
        if own := _of_results(state.outputs.get("estimation", {}), method, "the estimation in this file"):
            return own
        needs = "priors and a search for the mode" if method == "laplace" else "priors and mh_replic above 0"
        raise step.error(
            f"{name} is this file, but no estimation before this line gives its evidence by this method",
            f"That takes an estimation with {needs}.",
        )
    dynare = [folder / f"{name}_results.mat" for folder in (stem / "Output", stem.parent)]
    for saved in (*_summaries(step, stem), *filter(Path.is_file, dynare)):
        if found := (_of_dynare if saved.suffix == ".mat" else _of_summary)(saved, method):
            if file.is_file() and file.stat().st_mtime > saved.stat().st_mtime:
                warn(f"{file.name} is newer than its results in {saved}", step.command.place)
            return found
    if method == "laplace" and file.is_file():
        problem = problem_of(Posterior(load_model(file), step.choices.data))
        laplace = find_mode(
            posterior_of(problem), seed=step.choices.seed or 0, progress=step.choices.progress
        ).laplace
        results = {
            "laplace": laplace,
            "sample": sample_signature(observed_data(problem), problem.options),
        }
        if found := _of_results(results, method, f"the mode of {file.name}, found now"):
            return found
        raise step.error(f"{name} has no Laplace value at its mode", f"See `dsgejax mode {file}`.")
    raise step.error(
        f"there are no results of {name} with its evidence ({METHOD_NAMES[method]})",
        f"First run `dsgejax run {file} --out {stem}`, or `dsgejax estimate` with the same arguments."
        + " Its estimation needs mh_replic above 0." * (method != "laplace")
        + f" There is no file {file.name} in that folder either." * (not file.is_file()),
    )


def _summaries(step: Step, stem: Path) -> list[Path]:
    """Those of the model's runs in the folders beside it and beside `--out`, the newest first."""
    out = step.choices.out.resolve() if step.choices.out else None
    found = set()
    for parent in {stem.parent, *([out.parent] if out else [])}:
        for path in parent.glob(f"*/{run_folder.SUMMARY}"):
            summary = _read(path) if path.parent.resolve() != out else {}
            if summary and summary.get("model", path.parent.name) == stem.name:
                found.add(path.resolve())
    return sorted(found, key=lambda path: (-path.stat().st_mtime, path))


def _read(path: Path) -> dict[str, Any]:
    """Any folder may hold a file of this name, so one that is not ours is passed over."""
    try:
        summary = json.loads(path.read_bytes())
    except (OSError, ValueError, RecursionError):
        return {}
    return summary if isinstance(summary, dict) else {}


def _of_summary(path: Path, method: str) -> _Evidence | None:
    summary = _read(path)
    try:
        estimations = [each for each in summary.get("commands", ()) if each["command"] == "estimation"]
        results = estimations[-1]["results"] if estimations else summary
        return _of_results(results, method, f"the run in {path.parent}")
    except (KeyError, TypeError, AttributeError):
        raise InputError(f"{path} is not the summary of a run", hint="Run that model again.") from None


def _of_results(results: dict[str, Any], method: str, source: str) -> _Evidence | None:
    value = results.get("log_evidence", results).get(method)
    if value is None or not math.isfinite(value):
        return None
    return _Evidence(float(value), source, results.get("sample"), results.get("converged", True))


def _of_dynare(path: Path, method: str) -> _Evidence | None:
    try:
        results = load_plain(path, ["oo_"])
        value = results.get("oo_", {}).get("MarginalDensity", {}).get(_DYNARE_FIELDS[method])
        return _of_results({method: value}, method, f"Dynare's own results in {path}")
    except (InputError, ValueError, TypeError, AttributeError):
        warn(f"Dynare's results in {path} cannot be read, so they are passed over")
        return None


def _warn_of_doubts(step: Step, found: dict[str, _Evidence], method: str) -> None:
    samples = [(name, each.sample) for name, each in found.items() if each.sample]
    warn_of_likelihoods({name: sample["options"] for name, sample in samples})
    for name, sample in samples[1:]:
        first, other = samples[0]
        if not all(math.isclose(sample[key], other[key], rel_tol=1e-8) for key in ("values", "norm")):
            warn(
                f"{first} and {name} were estimated on different data ({other['values']} and "
                f"{sample['values']} values), so their marginal likelihoods do not compare",
                step.command.place,
            )
    for name, each in found.items():
        if method != "laplace" and not each.converged:
            warn(f"the chains of {name} have not converged, so its evidence is not to be trusted")
