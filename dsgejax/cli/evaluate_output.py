"""Where the answer of `dsgejax evaluate` goes: to the terminal, and to a folder."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from dsgejax.cli.output import print_json
from dsgejax.errors import InputError
from dsgejax.report.console import print_table

if TYPE_CHECKING:
    import xarray as xr

    from dsgejax.report.evaluation_tables import Account


class Output(NamedTuple):
    folder: Path | None
    as_json: bool

    def show(self, result: "xr.Dataset") -> None:
        """Print first, so that a full disk loses nothing."""
        from dsgejax.report.evaluation_tables import account_of, summary_of

        account, answer = account_of(result), summary_of(result)
        if self.as_json:
            print_json(answer)
        else:
            _print(account)
        if self.folder is None:
            return
        from dsgejax.report.evaluation_plots import evaluation_chart
        from dsgejax.report.page import Plot, Section, Table, Text
        from dsgejax.report.writing import replace_results

        sections = [
            Section("Overview", [Plot("evaluation", evaluation_chart(result)), *map(Text, account.notes)]),
            *(Section(caption, [Table(name, table)]) for name, (caption, table) in account.tables.items()),
        ]
        page = replace_results(answer, account.title, account.subtitle, sections, self.folder, "pdf")
        if not self.as_json:
            print(f"Saved in {self.folder}; open {page}")


def open_output(folder: Path | None, overwrite: bool, as_json: bool) -> Output:
    """Make sure, before any work, that the folder can be written, and that nothing else in it is replaced."""
    if folder is not None:
        from dsgejax.estimation.run_folder import FIGURES, POSTERIOR, REPORT, SUMMARY, TABLES
        from dsgejax.files import make_folder

        make_folder(folder)
        if any((folder / name).exists() for name in (POSTERIOR, SUMMARY, REPORT, TABLES, FIGURES)):
            if not _holds_evaluation(folder / SUMMARY):
                raise InputError(
                    f"{folder} holds other results, which an evaluation would replace",
                    hint=f"Choose another folder, such as {folder / 'evaluation'}.",
                )
            if not overwrite:
                raise InputError(
                    f"{folder} already holds an evaluation",
                    hint="Choose another folder, or pass --overwrite.",
                )
    return Output(folder, as_json)


def _holds_evaluation(summary: Path) -> bool:
    try:
        content = json.loads(summary.read_bytes())
    except (OSError, ValueError, RecursionError):
        return False
    return isinstance(content, dict) and "evaluation" in content


def _print(account: "Account") -> None:
    from dsgejax.report.export import header_of, rows_of, shown

    print(f"{account.title}\n{account.subtitle}\n")
    for caption, table in account.tables.values():
        rows = ([*map(shown, row)] for row in rows_of(table))
        print_table(caption, header_of(table), rows, table.index.nlevels)
    print(*account.notes, sep="\n")
