"""Start the timed programs on chosen cores, and time them in turns. It needs Linux.

A shared machine's speed drifts, by as much as twofold over minutes. So the programs stay alive, take short
turns on one core, and are compared round by round. Whole commands follow each other as closely as they can.
"""

import json
import os
import re
import signal
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from functools import cache
from pathlib import Path

from peers.timing import MARK, ONE_THREAD, WORK

HERE = Path(__file__).resolve().parent
CORES = sorted(os.sched_getaffinity(0))[:2]
FONTS = {"MPLCONFIGDIR": str(WORK / "matplotlib")}
DISTURBING = ("JAX_COMPILATION_CACHE_DIR", "JAX_ENABLE_COMPILATION_CACHE", "PYTHONPATH")


def python(*arguments, checkout=HERE.parent, interpreter=sys.executable):
    """The command for a Python program that imports dsgejax from that checkout."""
    _install(checkout, interpreter)
    return ["env", f"PYTHONPATH={checkout}", interpreter, *arguments]


@cache
def _install(checkout, interpreter):
    """Write Python's bytecode and Matplotlib's list of fonts, which is done once for each installation."""
    subprocess.run([interpreter, "-m", "compileall", "-q", checkout / "dsgejax"], check=True)
    subprocess.run([interpreter, "-c", "import matplotlib.font_manager"], check=True, env=os.environ | FONTS)


def launch(command, folder, cores, **streams):
    """A program that works in `folder`, and keeps its compiled code in `folder`/cache."""
    command = ["taskset", "--cpu-list", ",".join(map(str, cores)), *map(str, command)]
    print("running", *(word[:100] for word in command), file=sys.stderr)
    environment = {name: value for name, value in os.environ.items() if name not in DISTURBING}
    environment |= ONE_THREAD | FONTS | {"XDG_CACHE_HOME": str(folder / "cache")}
    return subprocess.Popen(command, cwd=folder, env=environment, text=True, errors="replace", **streams)


def run(command, folder, cores=CORES, limit=None):
    """The costs of a whole command, and what it printed. It is "stopped" after `limit` seconds."""
    with tempfile.TemporaryFile() as out, tempfile.TemporaryFile() as err:
        start = time.perf_counter()
        process = launch(command, folder, cores, stdin=subprocess.DEVNULL, stdout=out, stderr=err)
        alarm = threading.Timer(limit, os.kill, (process.pid, signal.SIGKILL))
        if limit:
            alarm.start()
        try:
            _, status, usage = os.wait4(process.pid, 0)
        finally:
            alarm.cancel()
        seconds = time.perf_counter() - start
        out.seek(0), err.seek(0)
        output, log = (file.read().decode(errors="replace") for file in (out, err))
    stopped = bool(status and limit and seconds >= limit)
    if status and not stopped:
        sys.exit(f"It failed:\n{output[-2000:]}\n{log[-3000:]}")
    costs = {"seconds": seconds, "processor_seconds": usage.ru_utime + usage.ru_stime}
    return costs | {"peak_bytes": 1024 * usage.ru_maxrss, "stopped": stopped}, output, log


def estimate(arguments, folder, limit=None, **whose):
    """The costs of `dsgejax estimate` on two cores, its stages, and its worst diagnostics."""
    before = len(_cached(folder))
    words = ["estimate", *arguments, "--out", tempfile.mkdtemp(dir=folder), "--json"]
    figures, output, log = run(python("-m", "dsgejax", *words, **whose), folder, limit=limit)
    stages = re.findall(r"^([A-Z][\w-]+(?: \w+)?) +([\d.]+) s", log, re.MULTILINE)
    figures |= {"new_entries": len(_cached(folder)) - before, "converged": False, "log": log}
    figures["stages"] = [(stage, float(length)) for stage, length in stages]
    if not figures["stopped"]:
        answer = json.loads(output)
        rows = answer["parameters"].values()  # A parameter that never moved has no diagnostics.
        figures["r_hat"] = max(row["r_hat"] or float("inf") for row in rows)
        figures["ess"] = min(row[kind] or 0 for row in rows for kind in ("ess_bulk", "ess_tail"))
        figures["converged"] = answer["converged"]
    return figures


def _cached(folder):
    return [path for path in (folder / "cache" / "dsgejax").rglob("*") if path.is_file()]


class Worker:
    """A program that serves timings, as peers/timing.py describes. It gets ready on `core`."""

    def __init__(self, command, folder, core=CORES[0]):
        self.command, self._facts, self.started = command, None, time.time()
        self.log = tempfile.TemporaryFile("w+", errors="replace")  # noqa: SIM115 (closed with the worker)
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": self.log}
        self.process = launch(command, folder, [core], **pipes)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.communicate()  # The end of its input ends it.
        self.log.close()

    def ready(self):
        """Wait for its facts, and move it to the core on which everything is timed."""
        if self._facts is None:
            self._facts = self._answer()
            self.pid = self._facts.pop("pid")
            for thread in Path(f"/proc/{self.pid}/task").iterdir():
                os.sched_setaffinity(int(thread.name), CORES[:1])
        return self._facts

    def time(self, task, seconds):
        """The median seconds of the task, over about so many."""
        self.ready()
        print(task, seconds, file=self.process.stdin, flush=True)
        return self._answer()

    def peak_bytes(self):
        return 1024 * int(re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{self.pid}/status").read_text())[1])

    def _answer(self):
        chatter = ""
        for line in self.process.stdout:
            if line.startswith(MARK):
                return json.loads(line.removeprefix(MARK))
            chatter += line
        self.log.seek(0)
        sys.exit(f"{self.command} failed:\n{chatter[-2000:]}\n{self.log.read()[-3000:]}")


def require_agreement(facts, tolerance):
    values = {name: each["log_likelihood"] for name, each in facts.items()}
    shown = ", ".join(f"{name} {value:.6f}" for name, value in values.items())
    if not all(abs(value - values["dsgejax"]) < tolerance for value in values.values()):
        sys.exit(f"The log likelihoods differ, so their times cannot be compared: {shown}")
    print("Log likelihood:", shown, file=sys.stderr)


def alternate(workers, turns, rounds, seconds):
    """The seconds of each turn, "WORKER TASK", in each round. Every other round goes backwards."""
    times = {turn: [] for turn in turns}
    for number in range(rounds):
        for turn in reversed(turns) if number % 2 else turns:
            name, task = turn.split()
            times[turn].append(workers[name].time(task, seconds))
    return times


def ratio(above, below):
    """The median of the rounds' ratios, with the least and the greatest."""
    ratios = [a / b for a, b in zip(above, below, strict=True)]
    return statistics.median(ratios), min(ratios), max(ratios)


def positive(kind):
    """The type of an option."""

    def number(text):
        if not kind(text) > 0:
            raise ValueError(text)
        return kind(text)

    number.__name__ = f"positive {kind.__name__}"
    return number


def add_turns(parser, rounds):
    parser.add_argument("--rounds", type=positive(int), default=rounds)
    parser.add_argument("--seconds", type=positive(float), default=0.15, help="the length of a turn")
