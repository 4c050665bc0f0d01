"""Progress on standard error: bars in a terminal, and elsewhere a line now and then, and for each stage."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

from dsgejax.files.heartbeat import heartbeat, stage_line

Report = Callable[..., None]
"""Takes the steps done, and optionally a new total and a note."""


@contextmanager
def stage(title: str, total: int | None = None, show: bool = True) -> Iterator[Report]:
    if not show:
        yield lambda *_, **__: None
        return
    console, started = Console(stderr=True, markup=False, highlight=False), time.perf_counter()
    columns = (
        TextColumn("{task.description:<12}"),
        BarColumn(),
        TimeElapsedColumn(),
        TextColumn("{task.fields[note]}", markup=False),
    )
    with Progress(
        *columns,
        console=console,
        transient=True,
        disable=not console.is_terminal,
        redirect_stdout=False,
    ) as bars:
        task = bars.add_task(title, total=total, note="")
        state = bars.tasks[0]

        def status() -> str:
            share = f"{state.percentage:.0f}%" if total else ""  # a total that comes later may still grow
            return ", ".join(filter(None, [share, state.fields["note"]]))

        with heartbeat(title, status):
            yield lambda done, total=None, note="": bars.update(task, completed=done, total=total, note=note)
    console.print(stage_line(title, time.perf_counter() - started, state.fields["note"]), soft_wrap=True)
