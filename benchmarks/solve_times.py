"""Time `dsgejax solve` on public model files, start-up included, with no compilation cache.

    python benchmarks/solve_times.py [EVERY]

The files are those of docs/checks.md, in the folder that DSGEJAX_PUBLIC_MODELS names.
The unit of the ratios is starting Python and importing JAX.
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

from checks.public import Missing, figures, find


def seconds(*arguments):
    start, environment = time.perf_counter(), os.environ | {"JAX_ENABLE_COMPILATION_CACHE": "false"}
    subprocess.run([sys.executable, *arguments], check=True, capture_output=True, env=environment)
    return time.perf_counter() - start


def main(scratch, every):
    models = [each for each in figures("models") if not each.get("optimal_policy")]
    times = []
    for model in sorted(models, key=lambda each: -each["variables"])[::every]:
        path = find(model["file"])
        command = ["-m", "dsgejax", "solve", path, "--json"]
        if "at" in model:  # the file itself leaves parameters unset
            scratch.write_text(json.dumps(model["at"]))
            command += ["--params", scratch]
        times.append((seconds(*command), model["variables"], path.stem))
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
        try:
            main(Path(folder, "params.json"), int(sys.argv[1]) if sys.argv[1:] else 1)
        except Missing as absence:
            sys.exit(f"{absence}: see docs/checks.md")
