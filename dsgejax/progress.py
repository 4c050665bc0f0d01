"""Progress on standard error: bars in a terminal, and elsewhere a line now and then, and for each stage."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, Progress, ProgressColumn, Task, TextColumn, TimeElapsedColumn
from rich.text import Text

from dsgejax.files.heartbeat import heartbeat, stage_line

Report = Callable[..., None]
"""Takes the steps done, and optionally a `total` that may still grow, a `note`, and the `expected` total."""
_UNKNOWN = "time left unknown"
_LONG = 2.0
"""A bar says nothing of the time left before so many seconds."""


class TimeLeft:
    """From the pace since the first count, so that neither compiling nor a checkpoint's work distorts it."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock = clock
        self._first: tuple[float, float] | None = None
        self._forecast: tuple[str, float] | None = None

    def count(self, done: float, total: float | None, least: bool = False) -> None:
        """With `least`, the work may go on beyond the total."""
        now = self._clock()
        if self._first is None or done < self._first[1]:
            self._first = now, done
        started, before = self._first
        if total is None or done == before:
            self._forecast = None
        else:
            end = now + (total - done) * (now - started) / (done - before)
            self._forecast = "at least" if least else "about", end

    def __str__(self) -> str:
        """A forecast that has run out is withdrawn."""
        words, end = self._forecast or ("", -float("inf"))
        if (seconds := end - self._clock()) <= 0:
            return _UNKNOWN
        if seconds < 90:
            return f"{words} {max(round(seconds), 1)} s left"
        return (
            f"{words} {seconds / 60:.0f} min left"
            if seconds < 5400
            else f"{words} {seconds / 3600:.1f} h left"
        )


class _LeftColumn(ProgressColumn):
    def render(self, task: Task) -> Text:
        return Text(str(task.fields["left"]) if (task.elapsed or 0) > _LONG else "")


@contextmanager
def stage(title: str, total: int | None = None, show: bool = True) -> Iterator[Report]:
    """A `total` that is given here is final."""
    if not show:
        yield lambda *_, **__: None
        return
    console, started = Console(stderr=True, markup=False, highlight=False), time.perf_counter()
    columns = (
        TextColumn("{task.description:<12}"),
        BarColumn(),
        TimeElapsedColumn(),
        _LeftColumn(),
        TextColumn("{task.fields[note]}", markup=False),
    )
    with Progress(
        *columns,
        console=console,
        transient=True,
        disable=not console.is_terminal,
        redirect_stdout=False,
    ) as bars:
        task = bars.add_task(title, total=total, note="", left=(left := TimeLeft()))
        state, final = bars.tasks[0], total

        def report(done: int, total: int | None = None, note: str = "", expected: int | None = None) -> None:
            end = final or expected or total
            left.count(done, end, least=not (final or expected))
            bars.update(task, completed=done, total=end, note=note)

        def status() -> str:
            share = f"{state.percentage:.0f}%" if final else ""
            return ", ".join(filter(None, [share, state.fields["note"], str(left)]))

        with heartbeat(title, status):
            yield report
    console.print(stage_line(title, time.perf_counter() - started, state.fields["note"]), soft_wrap=True)
