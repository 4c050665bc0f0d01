"""New series from formulas such as `dy = 100*diff(log(gdp/pop))`, which are parsed and never executed."""

import ast
import re
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from dsgejax.data.columns import UNREADABLE
from dsgejax.data.filters import hp_trend, linear_trend
from dsgejax.data.load import load_data
from dsgejax.data.sample import row_name, sample_rows, select_series
from dsgejax.data.table import shown
from dsgejax.errors import InputError, Place, as_texts, suggestion

MAX_FORMULA = 500
_OPERATORS = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
}
_WITH_OPTION = ("lag", "diff", "growth", "hp", "hptrend")
_FUNCTIONS = ("log", "ln", "exp", "mean", "demean", "detrend", *_WITH_OPTION)
_SMOOTHING = {"Y": 6.25, "Q": 1600.0, "M": 129600.0}
_SYNTAX = "Write NAME = FORMULA, such as dy = 100*diff(log(gdp/pop)), and quote odd names: 'Real GDP'."


def transform_data(
    data: str | Path | pd.DataFrame, *formulas: str, sample: str | None = None
) -> pd.DataFrame:
    """The series that the formulas define, over the sample.

    A formula is `NAME = EXPRESSION`, or a name alone to keep that series. It may use the data's columns,
    earlier formulas, + - * / ^, and log, exp, lag, diff, growth, mean, demean, detrend, hp and hptrend.
    Lags and differences reach back before the sample; means and trends are those of the sample.

    Args:
        data: A file or a DataFrame, as `load_data` takes it.
        *formulas: One for each series of the result, such as "dy = 100*diff(log(gdp))".
        sample: The dates to keep, as "1965Q1:2004Q4"; by default all.

    Returns:
        A column for each formula, in their order.

    Examples:
        >>> real = dsgejax.transform_data("an_schorfheide", "r = int - infl", "ygr", sample="1990Q1:1999Q4")
        >>> list(real.columns), len(real)
        (['r', 'ygr'], 40)
    """
    frame = load_data(data)
    rows = sample_rows(frame, sample)
    if not formulas:
        return load_data(frame.iloc[rows])
    defined = []
    for formula in as_texts("the formulas", formulas):
        name, expression = _split(formula)
        values = _Formula(expression, Place(f"the formula for {shown(name)}"), frame, rows).evaluate()
        frame[name] = values
        frame.attrs.get(UNREADABLE, {}).pop(name, None)
        defined.append(name)
    result = frame[list(dict.fromkeys(defined))].iloc[rows]
    result.attrs = {}
    return result if isinstance(result.index, pd.PeriodIndex) else result.reset_index(drop=True)


def _split(formula: str) -> tuple[str, str]:
    match = re.fullmatch(r"""\s*('[^']+'|"[^"]+"|[^\s='"][^=]*)(?:\s*=(.*))?""", formula, re.DOTALL)
    if len(formula) > MAX_FORMULA:
        raise InputError(f"the formula {shown(formula)} is above the limit of {MAX_FORMULA} characters.")
    if not match:
        raise InputError(f"{shown(formula)} is not a formula.", hint=_SYNTAX)
    name = match[1][1:-1] if match[1][0] in "'\"" else match[1].strip()
    return name, repr(name) if match[2] is None else match[2].strip()


class _Formula:
    def __init__(self, text: str, place: Place, frame: pd.DataFrame, rows: slice) -> None:
        self.text, self.place, self.frame, self.rows = text, place, frame, rows
        self.undefined: list[tuple[int, str]] = []

    def evaluate(self) -> np.ndarray:
        """The values. What is undefined is carried as infinity, and is an error if it reaches the sample."""
        with np.errstate(all="ignore"):
            values = self.series(self.parse())
        if np.isinf(values[self.rows]).any():
            row = self.rows.start + int(np.argmax(np.isinf(values[self.rows])))
            origin, part = min(
                self.undefined, key=lambda found: abs(found[0] - row), default=(row, self.text)
            )
            raise InputError(
                f"{shown(part)} has no finite value in {row_name(self.frame.index, origin)}.",
                self.place,
                "Logs and growth rates need positive values, and a divisor cannot be zero.",
            )
        if np.isnan(values[self.rows]).all():
            hint = "For quarterly values among months, make the data quarterly first, or use diff(x, 3)."
            raise InputError("it gives no value in any period of the sample.", self.place, hint)
        return np.where(np.isinf(values), np.nan, values)

    def parse(self) -> ast.expr:
        if self.text in self.frame.columns:
            return ast.Constant(self.text)
        python = re.sub(r"""'[^']*'|"[^"]*"|\^""", lambda m: "**" if m[0] == "^" else m[0], self.text)
        try:
            with warnings.catch_warnings(action="error"):
                return ast.parse(python, mode="eval").body
        except (SyntaxError, ValueError, MemoryError, RecursionError):
            raise InputError(f"{shown(self.text)} cannot be understood.", self.place, _SYNTAX) from None

    def series(self, node: ast.expr, depth: int = 0) -> np.ndarray:
        if depth > 100:
            raise InputError("it nests deeper than the limit of 100.", self.place)
        match node:
            case ast.Name(id=name) | ast.Constant(value=str(name)):
                return select_series(self.frame, [name], self.place).to_numpy()[:, 0]
            case ast.Constant(value=int() | float() as number) if not isinstance(number, bool):
                return np.full(len(self.frame), float(str(number)))
            case ast.UnaryOp(op=ast.USub() | ast.UAdd()):
                return (-1 if isinstance(node.op, ast.USub) else 1) * self.series(node.operand, depth + 1)
            case ast.BinOp() if type(node.op) in _OPERATORS:
                left, right = self.series(node.left, depth + 1), self.series(node.right, depth + 1)
                return self.checked(node, _OPERATORS[type(node.op)](left, right), left, right)
            case ast.Call(func=ast.Name(id=name), keywords=[]):
                if name not in _FUNCTIONS:
                    hint = f"The functions are {', '.join(_FUNCTIONS)}. {suggestion(name, _FUNCTIONS)}"
                    if name in self.frame.columns:
                        hint = f"For a lag, write lag({name}) or lag({name}, 4)."
                    raise InputError(f"there is no function {shown(name)}.", self.place, hint.strip())
                return self.call(node, name, [self.series(argument, depth + 1) for argument in node.args])
        raise InputError(
            f"{shown(self.text)} holds more than names, arithmetic and functions.", self.place, _SYNTAX
        )

    def checked(self, node: ast.expr, result: np.ndarray, *inputs: np.ndarray) -> np.ndarray:
        """The result, with NaN only where an input is missing, and infinity where it is undefined."""
        missing, inherited = np.isnan(inputs).any(axis=0), np.isinf(inputs).any(axis=0)
        new = ~np.isfinite(result) & ~missing & ~inherited
        part = ast.unparse(node)
        self.undefined += [(int(row), part) for row in np.flatnonzero(new)]
        return np.where(new | inherited, np.inf, np.where(missing, np.nan, result))

    def call(self, node: ast.expr, name: str, arguments: list[np.ndarray]) -> np.ndarray:
        values, *options = arguments or [np.array([])]
        if not arguments or len(options) > (name in _WITH_OPTION) or any(np.ptp(x) != 0 for x in options):
            number = " and perhaps a number" if name in _WITH_OPTION else ""
            raise InputError(f"{name} takes one series{number}.", self.place)
        option = float(options[0][0]) if options else None
        if name in ("log", "ln", "exp"):
            return self.checked(node, np.exp(values) if name == "exp" else np.log(values), values)
        if name in ("lag", "diff", "growth"):
            if option is not None and not (option.is_integer() and abs(option) < len(values)):
                raise InputError(
                    f"{name} needs a whole number of periods, fewer than the data have.", self.place
                )
            if name == "growth":
                values = self.checked(node, 100 * np.log(values), values)
            before = pd.Series(values).shift(1 if option is None else int(option)).to_numpy()
            return before if name == "lag" else self.checked(node, values - before, values, before)
        trend = self.trend(name, values, option)
        return trend if name in ("mean", "hptrend") else self.checked(node, values - trend, values, trend)

    def trend(self, name: str, values: np.ndarray, smoothing: float | None) -> np.ndarray:
        """The mean, the line or the HP trend that fits the sample's rows."""
        inside = np.full(len(values), np.nan)
        inside[self.rows] = values[self.rows]
        if np.isinf(inside).any():
            return np.where(np.isinf(inside), np.inf, np.nan)
        if np.isfinite(inside).sum() < (1 if name.endswith("mean") else 3):
            raise InputError(f"the sample has too few values for {name}.", self.place)
        if name.endswith("mean"):
            return np.full(len(values), np.nanmean(inside))
        if name == "detrend":
            return linear_trend(inside)
        if smoothing is None:
            smoothing = _SMOOTHING.get(getattr(self.frame.index, "freqstr", " ")[0])
        if smoothing is None or not 1e-6 <= smoothing <= 1e12:
            raise InputError(
                f"{name} needs a smoothing weight from 1e-6 to 1e12, as in {name}(x, 1600).",
                self.place,
                "Only yearly, quarterly and monthly dates give it a default.",
            )
        return hp_trend(inside, smoothing)
