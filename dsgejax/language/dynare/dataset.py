"""The `data` command, which names the data and the sample in place of the options of `estimation`."""

import re
from collections.abc import Mapping

from dsgejax.errors import InputError, warn
from dsgejax.language.dynare.syntax import Statement, options_of
from dsgejax.language.specification import OptionValue

_SAMPLE = ("first_obs", "nobs", "xls_sheet", "xls_range")
_DATE = re.compile(r"(\d{1,4})([YASHQM])(\d{0,2})", re.IGNORECASE)
_PER_YEAR = {"Y": 1, "A": 1, "S": 2, "H": 2, "Q": 4, "M": 12}


class Dataset:
    def __init__(self, statement: Statement) -> None:
        self._statement = statement
        given = options_of(statement.parse("command")[1])
        if "file" not in given:
            raise statement.error("the data command names no file", hint="Write data(file='mydata.csv');")
        self.options: dict[str, OptionValue] = {"datafile": given["file"]}
        """As the options of `estimation` that say the same."""
        self.options |= {name: given[name] for name in _SAMPLE if name in given}
        if "last_obs" in given:
            nobs = self._count(given.get("first_obs"), given["last_obs"])
            if nobs < 1:
                raise statement.error("last_obs comes before first_obs")
            if self.options.setdefault("nobs", nobs) != nobs:
                raise statement.error(f"first_obs to last_obs is {nobs} periods, but nobs is {given['nobs']}")
        if (year := _DATE.fullmatch(str(given.get("first_obs")))) and not year[3]:
            self.options["first_obs"] = year[1]

    def _count(self, first: OptionValue | None, last: OptionValue) -> int:
        start, end = _DATE.fullmatch(str(first)), _DATE.fullmatch(str(last))
        if not (start and end and start[2].upper() == end[2].upper()):
            hint = "Write both as dates, such as first_obs=1960Q1, last_obs=1999Q4; or give nobs."
            raise self._statement.error("last_obs needs a first_obs of the same frequency", hint=hint)
        years = int(end[1]) - int(start[1])
        return years * _PER_YEAR[start[2].upper()] + int(end[3] or 0) - int(start[3] or 0) + 1

    def conflict(self, options: Mapping[str, OptionValue]) -> InputError | None:
        if "datafile" not in options:
            return None
        return self._statement.error("the file has both a data command and a datafile", hint="Keep one.")

    def trend_conflict(self) -> InputError | None:
        """Dynare counts a trend from this sample's first row, and from the file's under `datafile`."""
        if "first_obs" not in self.options:
            return None
        message = "observation_trends with the first_obs of a data command is not supported"
        return self._statement.error(message, hint="Drop the earlier rows from the data file.")

    def applied_to(self, options: Mapping[str, OptionValue]) -> dict[str, OptionValue]:
        if "datafile" not in options and (replaced := [name for name in _SAMPLE if name in options]):
            message = f"as in Dynare, this sample is used, whatever {' and '.join(replaced)} say elsewhere"
            warn(message, self._statement.place())
        return {name: value for name, value in options.items() if name not in _SAMPLE} | self.options
