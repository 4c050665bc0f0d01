"""Time `dsgejax solve` on public model files, start-up included, with no compilation cache.

    python benchmarks/solve_times.py REFERENCES PUBLIC [EVERY]

REFERENCES is a folder of reference answers, whose files name a model's source and path, and PUBLIC
holds a checkout of each source. The unit of the ratios is starting Python and importing JAX.
With EVERY, only every so many models are timed, by size from the largest down.
"""

import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path


def seconds(*arguments):
    start, environment = time.perf_counter(), os.environ | {"JAX_ENABLE_COMPILATION_CACHE": "false"}
    subprocess.run([sys.executable, *arguments], check=True, capture_output=True, env=environment)
    return time.perf_counter() - start


def main(references, public, scratch, every):
    models = [(json.loads(path.read_text()), path) for path in sorted(references.glob("*.json"))]
    models = sorted((each for each in models if each[0]["in_scope"]), key=lambda each: -each[0]["n_endo"])
    times = []
    for reference, path in models[::every]:
        command = ["-m", "dsgejax", "solve", public / reference["source"] / reference["path"], "--json"]
        if reference["at"].startswith("estimated_params"):  # the file itself leaves parameters unset
            scratch.write_text(json.dumps({k: v for k, v in reference["params"].items() if v is not None}))
            command += ["--params", scratch]
        times.append((seconds(*command), reference["n_endo"], path.stem))
    unit = statistics.median(seconds("-c", "import jax") for _ in range(5))
    times.sort()
    print(f"{len(times)} models; importing JAX takes {unit:.2f} s")
    for label, (taken, size, name) in (
        ("median", times[len(times) // 2]),
        ("largest", max(times, key=lambda each: each[1])),
        ("slowest", times[-1]),
    ):
        print(f"{label:8} {taken:5.1f} s, {taken / unit:4.1f} imports: {name}, {size} variables")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(*map(Path, sys.argv[1:3]), Path(folder, "params.json"), int(sys.argv[3]) if sys.argv[3:] else 1)
