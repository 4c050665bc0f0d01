"""What `dsge-var` and `backtest` share: a folder with a summary, a page, its tables and its figure."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from dsgejax.errors import collecting, warn

if TYPE_CHECKING:
    from dsgejax.report.page import Section

FORMAT_VERSION = 1
Out = Annotated[Path | None, typer.Option(metavar="DIR", help="A folder for the page, tables and figure.")]
Figures = Annotated[str, typer.Option(metavar="png|pdf|svg", help="The format of the figure's own file.")]


def prepare(folder: Path | None, overwrite: bool, figures: str) -> None:
    """Make sure, before any work, that the results can be saved and will replace none unasked."""
    from dsgejax.arguments import check_choice
    from dsgejax.estimation.run_folder import FIGURE_FORMATS, prepare_for_page

    check_choice("figure format", figures, FIGURE_FORMATS)
    if folder is not None:
        prepare_for_page(folder, overwrite)


@contextmanager
def noting_warnings() -> Iterator[list[str]]:
    """Keep the block's warnings for the summary and the page, and give them however it ends."""
    try:
        with collecting() as notes:
            yield notes
    finally:
        for note in notes:
            warn(note)


def save(
    folder: Path, answer: dict[str, Any], title: str, subtitle: str, section: "Section", figures: str
) -> Path:
    from dsgejax.report.page import Text
    from dsgejax.report.writing import replace_results

    section.blocks.extend(Text(f"Warning: {note}", "warning") for note in answer["warnings"])
    return replace_results(answer, title, subtitle, [section], folder, figures)


def weight_in_json(weight: float) -> float | str:
    """JSON has no number for infinity."""
    return "inf" if weight == float("inf") else weight
