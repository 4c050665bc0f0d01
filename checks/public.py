"""The reference figures, and the public files that they belong to."""

import hashlib
import json
import os
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
REFERENCE = ROOT / "checks" / "reference"
SOURCES = json.loads((REFERENCE / "sources.json").read_text("utf-8"))
VARIABLE = "DSGEJAX_PUBLIC_MODELS"


class Missing(Exception):
    """A public file is absent."""


class Changed(Exception):
    """A public file is not the one that the reference figures were computed from."""


def figures(name):
    """The records of reference/NAME.jsonl."""
    return [json.loads(line) for line in (REFERENCE / f"{name}.jsonl").read_text("utf-8").splitlines()]


def folder():
    return Path(os.environ.get(VARIABLE) or ROOT.parent / "public").resolve()


def digest(path):
    """Half of the SHA-256 of a file, whichever line ends Git gave it."""
    return hashlib.sha256(path.read_bytes().replace(b"\r\n", b"\n")).hexdigest()[:32]


def find(relative):
    """The path of a public file such as `DSGE_mod/RBC_baseline/RBC_baseline.mod`, with its hash checked."""
    (name,) = (name for name in SOURCES if relative.startswith(f"{name}/"))
    inside, source = relative.removeprefix(f"{name}/"), SOURCES[name]
    expected, path = source["files"][inside], (folder() / name).resolve() / inside
    if not path.is_file():
        raise Missing(f"{folder()} lacks {relative}")
    if expected and digest(path) != expected:
        raise Changed(f"{path} is not the file of {source.get('commit') or source['origin']}")
    return path


def absent():
    """The sources of which some file is absent."""
    return [
        name
        for name, source in SOURCES.items()
        if not all((folder() / name / path).is_file() for path in source["files"])
    ]


def instructions(names):
    """Shell commands that put these sources in the folder."""
    lines = []
    for name in names:
        source = SOURCES[name]
        if "origin" in source:
            lines.append(f"# {name}: {source['origin']}")
            continue
        steps = [
            f"git clone --filter=blob:none --no-checkout https://github.com/{source['repository']} {name}",
            f"git -C {name} checkout {source['commit']}",
        ]
        if source.get("submodules"):
            steps.append(f"git -C {name} submodule update --init")
        lines.append(" && ".join(steps))
    return "\n".join(lines)
