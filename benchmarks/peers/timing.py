"""What every timed program shares: an environment of its own, and the answers to requests for timings.

A program gets ready, prints its facts, and then stays alive. Each line `TASK SECONDS` of its input makes it
repeat that task for so long, and print its median processor time. So any can be tried by hand:

    echo likelihood 2 | python benchmarks/peers/time_dsgelab.py DATA.csv

This file imports only the standard library, since the peers' environments differ.
"""

import fcntl
import json
import os
import shutil
import statistics
import subprocess
import sys
import time
from pathlib import Path

WORK = Path(__file__).resolve().parents[1] / ".work"
ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
MARK = "answer: "
"""What an answer starts with. Anything else is the peer's own chatter."""


def recent_python():
    """An interpreter of 3.12 or newer: on 3.11, pip would fall back to an older and slower gEconpy."""
    on_path = [shutil.which(f"python3.{minor}") for minor in (13, 12, 14)]
    of_pyenv = Path(os.environ.get("PYENV_ROOT", Path.home() / ".pyenv")).glob(
        "versions/3.1[2-9]*/bin/python"
    )
    for python in filter(None, [sys.executable, *on_path, *sorted(of_pyenv, reverse=True)]):
        check = [python, "-c", "import sys; sys.exit(sys.version_info < (3, 12))"]
        if subprocess.run(check, capture_output=True).returncode == 0:
            return python
    sys.exit("The peers need Python 3.12 or newer; put python3.12 or python3.13 on the PATH.")


def enter_environment(name, requirements):
    """Start this program again in a virtual environment under .work/, which the first use installs."""
    folder = WORK / name
    if Path(sys.prefix).resolve() == folder.resolve():
        return
    python, done = folder / "bin" / "python", folder / "installed.txt"
    WORK.mkdir(exist_ok=True)
    with (WORK / f"{name}.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)  # Two programs may share an environment, and start at once.
        if not done.exists() or done.read_text().split() != requirements:
            subprocess.run([recent_python(), "-m", "venv", "--clear", folder], check=True)
            install = [python, "-m", "pip", "install", "--quiet", "--no-compile", *requirements]
            subprocess.run(install, check=True, stdout=sys.stderr)
            done.write_text("\n".join(requirements))
    os.execve(python, [python, *sys.argv], os.environ | ONE_THREAD)


def median_seconds(call, seconds):
    """The first call is not counted: it refills the processor's caches after another program's turn."""
    call()
    times = []
    while len(times) < 3 or sum(times) < seconds:
        begin = time.process_time()
        call()
        times.append(time.process_time() - begin)
    return statistics.median(times)


def serve(facts, tasks):
    """`tasks` are functions of no argument, by name. `facts` holds at least the log likelihood."""
    print(MARK + json.dumps(facts | {"pid": os.getpid()}), flush=True)
    for request in sys.stdin:
        task, seconds = request.split()
        print(MARK + json.dumps(median_seconds(tasks[task], float(seconds))), flush=True)
