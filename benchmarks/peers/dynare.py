"""How Dynare is run on Octave.

Debian's `dynare` and `libopenblas0-pthread` are installed if they are absent.
"""

import csv
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

PACKAGES = ["dynare", "libopenblas0-pthread"]
DYNARE = "/usr/lib/dynare/matlab"
WHOLE_SAMPLE = "first_obs=1, presample=0, lik_init=1"
NO_SEARCH = "mode_compute=0, mh_replic=0, mh_nblocks=1"


def installed_version(package):
    query = ["dpkg-query", "--show", "--showformat=${db:Status-Status} ${Version}", package]
    status, _, version = subprocess.run(query, capture_output=True, text=True).stdout.partition(" ")
    return version if status == "installed" else None


def install():
    if not shutil.which("dpkg-query"):
        sys.exit("This benchmark uses Debian's package of Dynare, so it needs Debian or Ubuntu.")
    if absent := [package for package in PACKAGES if not installed_version(package)]:
        apt = ["sudo"] * (os.geteuid() != 0) + ["env", "DEBIAN_FRONTEND=noninteractive", "apt-get", "--quiet"]
        subprocess.run([*apt, "update"], check=True, stdout=sys.stderr)
        subprocess.run([*apt, "install", "--yes", *absent], check=True, stdout=sys.stderr)


def prepare(folder, model, data, options=f"{WHOLE_SAMPLE}, {NO_SEARCH}"):
    """Write timed.mod with these options of `estimation`, and the observed columns without their dates."""
    text = re.sub(r"^estimation\(.*?\);", "", model.read_text(), flags=re.MULTILINE | re.DOTALL)
    (folder / "timed.mod").write_text(f"{text}\nestimation(datafile='observed.csv', {options}, nograph);\n")
    names = re.search(r"^varobs\s+(.*?);", text, re.MULTILINE | re.DOTALL)[1].replace(",", " ").split()
    with data.open(encoding="utf-8-sig", newline="") as file:
        rows = [",".join(row[name] or "NaN" for name in names) for row in csv.DictReader(file)]
    (folder / "observed.csv").write_text("\n".join([",".join(names), *rows, ""]))
    return folder / "timed.mod"


def command(model, then=""):
    """What runs that file, from its own folder."""
    install()
    program = f"addpath {DYNARE}; dynare {model.stem} console nograph; {then}"
    return ["octave", "--no-gui", "--quiet", "--no-history", "--no-line-editing", "--eval", program]


def serving(model, start=(), spread=0.01):
    """The same, but `estimation` serves timings, at points within that share of `start` or of its own."""
    shutil.copy(Path(__file__).with_name("time_dynare.m"), model.with_name("initial_estimation_checks.m"))
    return ["env", f"START={' '.join(map(repr, start))}", f"SPREAD={spread}", *command(model)]
