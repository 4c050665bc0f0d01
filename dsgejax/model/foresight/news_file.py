"""The `datafile` of a simulation with expectation errors."""

import csv
import math

from dsgejax.errors import InputError, Place, suggestion
from dsgejax.language.experiment import Given, News
from dsgejax.language.source import read_text
from dsgejax.language.specification import Specification

_LAYOUT = (
    "After a column of labels, each column has a shock's name, the period in which it is expected, "
    "a value for each period and the terminal value."
)


def read_news(spec: Specification, name: str, periods: int, stated_at: Place) -> list[News]:
    """For each shock, the columns that differ from what was expected before."""
    if not spec.folder or not (path := spec.folder / name).is_file():
        raise InputError(f"there is no file '{name}' beside the model", stated_at)
    text = read_text(path)
    try:
        cells = list(csv.reader(text.splitlines(), delimiter=max(",;\t", key=text.count)))
    except csv.Error as error:
        raise InputError(f"this is no CSV file: {error}", Place(name), _LAYOUT) from None
    rows = [
        (Place(name, k), [x.strip() for x in row[1:]])
        for k, row in enumerate(cells, 1)
        if "".join(row).strip()
    ]
    if len(rows) != periods + 3 or not any(rows[0][1]):
        message = (
            f"for {periods} periods this needs {periods + 3} rows of several columns, and it has {len(rows)}"
        )
        raise InputError(message, Place(name), _LAYOUT)

    def number(row: int, column: int) -> Given:
        place, text = rows[row][0], "".join(rows[row][1][column : column + 1])
        try:
            if math.isfinite(value := float(text)):
                return Given(value, place)
        except ValueError:
            pass
        raise InputError(f"column {column + 2} has '{text}' where a number is needed", place, _LAYOUT)

    columns: dict[tuple[int, str], dict[int, Given]] = {}
    for column, shock in enumerate(rows[0][1]):
        if not any("".join(row[column : column + 1]) for _, row in rows):
            continue
        if shock not in spec.shocks:
            raise InputError(
                f"'{shock}' is not a shock", rows[0][0], suggestion(shock, spec.shocks) or _LAYOUT
            )
        learnt = number(1, column).number
        if learnt not in range(1, periods + 1) or (int(learnt), shock) in columns:
            message = (
                f"each column of '{shock}' needs a period of its own from 1 to {periods}, not {learnt:g}"
            )
            raise InputError(message, rows[1][0])
        columns[int(learnt), shock] = {t: number(t + 1, column) for t in range(int(learnt), periods + 2)}
    news, expected = [], dict[str, dict[int, Given]]()
    for (learnt, shock), values in sorted(columns.items()):
        if shock not in expected or any(x.number != expected[shock][t].number for t, x in values.items()):
            expected[shock], temporary = values, {t: x for t, x in values.items() if t <= periods}
            news += [News(learnt, shock, "values", {learnt: values[periods + 1]}, True)]
            news += [News(learnt, shock, "values", temporary)]
    return news
