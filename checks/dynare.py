"""Run the command line on public Dynare files, and compare its answers with Dynare's."""

import json
import math
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

from checks.public import Changed, Missing, find

TOLERANCE = 1e-6
HORIZONS = (0, 1, 4, 12)


class Outcome(NamedTuple):
    status: str
    """One of "agreed", "refused" (as it should be), "missing" and "FAILED"."""
    detail: str = ""


class Refusal(Exception):
    """The command gave no answer."""


def answer_of(command, file, *arguments, at=None):
    with tempfile.TemporaryDirectory() as scratch:
        if at:
            Path(scratch, "at.json").write_text(json.dumps(at))
            arguments += ("--params", str(Path(scratch, "at.json")))
        words = [sys.executable, "-P", "-m", "dsgejax", command, file.name, *arguments, "--json"]
        run = subprocess.run(words, cwd=file.parent, capture_output=True, encoding="utf-8", errors="replace")
    if run.returncode:
        raise Refusal(f"exit status {run.returncode}: {' '.join(run.stderr.split())[-600:]}")
    return json.loads(run.stdout)


def gap(expected, ours, floor):
    """The largest difference, relative to the largest expected value or to the floor."""
    if any(value is None or not math.isfinite(value) for value in ours):
        return math.inf
    return max(abs(a - b) for a, b in zip(expected, ours, strict=True)) / max(floor, *map(abs, expected))


def solution_gaps(record, file):
    """For each of Dynare's figures: its name, the gap and the tolerance."""
    answer = answer_of("solve", file, "--horizon", str(HORIZONS[-1] + 1), at=record.get("at"))
    # Dynare's answers are only as exact as its steady state.
    tolerance = max(TOLERANCE, 1e3 * record.get("residual", 0))
    for name, level in record["steady_state"].items():
        yield f"the steady state of {name}", gap([level], [answer["steady_state"][name]], 1), tolerance
    for shock, paths in record["irf"].items():
        floor = 1e-3 * max(1e-4, *(abs(value) for path in paths.values() for value in path))
        for name, path in paths.items():
            ours = [answer["irf"][shock][name][horizon] for horizon in HORIZONS]
            yield f"the response of {name} to {shock}", gap(path, ours, floor), tolerance
    for name, variance in record["variance"].items():
        yield f"the variance of {name}", gap([variance], [answer["variance"][name]], 1e-8), 10 * tolerance


def likelihood_gaps(record, file):
    data = ("--data", record["data"]) if "data" in record else ()
    for number, point in enumerate(record["points"], 1):
        answer = answer_of("likelihood", file, *data, at=point.get("at"))
        if "log_posterior" in point:
            answer["log_posterior"] = answer["log_likelihood"] + answer["log_prior"]
        for name in sorted(point.keys() - {"at"}):
            yield f"{name} at point {number}", gap([point[name]], [answer[name]], 1), TOLERANCE


def path_gaps(record, file):
    for number, stated in enumerate(record["experiments"], 1):
        answer = answer_of("simulate", file, "--experiment", str(number))
        yield from gaps_along(stated, answer, f" in experiment {number}")


def gaps_along(stated, answer, where=""):
    """Between Dynare's figures at some periods, and the answer of `simulate`."""
    for key in stated.keys() - {"periods"}:
        for name, values in stated[key].items():
            ours = [answer[key][name][period - 1] for period in stated["periods"]]
            size = max(gap([value], [x], 1) for value, x in zip(values, ours, strict=True))
            yield f"the {key} of {name}{where}", size, TOLERANCE


PARTS = {"models": solution_gaps, "projects": likelihood_gaps, "paths": path_gaps}


def check(part, record):
    try:
        file, *_ = [find(path) for path in (record["file"], *record.get("reads", ()))]
        gaps = list(PARTS[part](record, file))
    except Missing as absence:
        return Outcome("missing", str(absence))
    except (Changed, Refusal) as fault:
        if (
            record.get("optimal_policy")
            and str(fault).startswith("exit status 2")
            and "not supported" in str(fault)
        ):
            return Outcome("refused", "optimal policy is not supported")
        return Outcome("FAILED", str(fault))
    except (LookupError, TypeError, ValueError) as fault:
        return Outcome("FAILED", f"the answer cannot be read: {fault!r}")
    name, size, tolerance = max(gaps, key=lambda each: each[1] / each[2])
    if size > tolerance:
        return Outcome("FAILED", f"{name} is off by {size:.1e}, relative, where {tolerance:.1e} is allowed")
    return Outcome("agreed", f"largest relative gap {max(each[1] for each in gaps):.0e}")
