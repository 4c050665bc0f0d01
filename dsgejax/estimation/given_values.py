"""The parameter values that a user gives, from a JSON file and one by one. It is read before JAX starts."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from dsgejax.errors import InputError, Place

if TYPE_CHECKING:
    from dsgejax.model.model import Model


class GivenValues(NamedTuple):
    values: dict[str, float]
    optional: set[str]
    """The names that a model may lack: the estimates of a DSGE-VAR's own parameters."""

    def set_in(self, model: "Model") -> "Model":
        lacking = self.optional - model.parameters.keys()
        return model.with_parameters({name: x for name, x in self.values.items() if name not in lacking})


def given_values(file: Path | None, settings: Mapping[str, float]) -> GivenValues:
    """The `settings` take the place of the file's."""
    values, estimated = _read_file(file) if file else ({}, False)
    if not estimated:
        return GivenValues({**values, **settings}, set())
    from dsgejax.likelihood.var_design import is_var_parameter

    return GivenValues({**values, **settings}, set(filter(is_var_parameter, values.keys() - settings.keys())))


def _read_file(path: Path) -> tuple[dict[str, float], bool]:
    """The values, and whether they are the means of a run or the estimates of `mode`."""
    hint = (
        'The file holds one JSON object, such as {"crpi": 1.5, "stderr ea": 0.4}. '
        "It may also be the summary.json that lies beside a posterior.nc, or the output of `mode --json`."
    )
    try:
        values = json.loads(path.read_bytes())
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}", hint=hint) from None
    except json.JSONDecodeError as error:
        line = error.doc.split("\n")[error.lineno - 1]
        raise InputError(
            f"this is not JSON: {error.msg}", Place(str(path), error.lineno, error.colno, line), hint
        ) from None
    except (ValueError, RecursionError):
        raise InputError("this is not JSON text in UTF-8 or UTF-16", Place(str(path)), hint) from None
    match values:
        case {"parameters": dict(rows)} if rows:
            for key in ("mean", "estimate"):
                if all(isinstance(row, dict) and key in row for row in rows.values()):
                    return {name: row[key] for name, row in rows.items()}, True
        case dict() if not isinstance(values.get("warnings"), list):
            return values, False
    raise InputError("expected names with their values", Place(str(path)), hint)
