"""What each row says: when, how many failed and how many were censored, and of what cause."""

import re

import numpy as np
import pandas as pd

from stepstress._support._checks import MAX_UNITS, Flags, Floats
from stepstress.errors import DataError
from stepstress.reading import _grid, _layout, _names, _numbers, _roles, _status
from stepstress.reading._grid import Cells, Column
from stepstress.reading._roles import Roles
from stepstress.reading._times import Clock

_OPEN_END = re.compile(r"\*|[-−]1([.,]0*)?|[-+]?(inf(inity)?|∞)", re.IGNORECASE)


def read(roles: Roles) -> pd.DataFrame:
    """A life table. `last_seen` is NaN for an exact time, and -inf for a left-censored one."""
    options = roles.options
    times, last_seen, censored = _read_times(roles)
    rows = pd.DataFrame({"time": times, "last_seen": last_seen})
    if roles.get("failures"):
        counted = _counts(roles.all("failures") + roles.all("withdrawals"), options.decimal)
        rows["failures"], rows["withdrawals"] = counted[0], counted[1:].sum(axis=0)
    else:
        failed = _failed(roles, times, censored)
        count = _counts(roles.all("count"), options.decimal)[0] if roles.get("count") else 1
        rows["failures"], rows["withdrawals"] = count * failed, count * ~failed
    failing = rows["failures"].to_numpy() > 0
    said = _status_words(roles)
    left = said == "left"
    # R gives a left-censored unit's time where an interval would start.
    roles.time.refuse(
        censored & failing & ~left, "a failure's time, but this marks a censored unit"
    )
    if column := roles.get("last_seen"):
        _read_last_seen(roles, column, rows, failing & ~left)
    rows.loc[left, "last_seen"] = -np.inf
    if options.inspected:
        rows.loc[(said == "exact") & rows["last_seen"].isna(), "last_seen"] = rows["time"]
    elif column := roles.get("status"):
        column.refuse(
            (said == "interval") & failing & rows["last_seen"].isna(),
            "both ends of the interval beside it",
            "Name their columns with last_seen= and time=. If the table has one column of times, "
            "and the interval starts at the time before, pass inspected=True.",
        )
    if column := roles.get("cause"):
        rows["cause"] = pd.Series(_causes(roles, column, failing), np.flatnonzero(failing), object)
    if column := roles.get("at_risk"):
        rows["at_risk"] = _numbers.read(column, options.decimal, "count")
    elif column := roles.get("survivors"):
        leaving = rows["failures"] + rows["withdrawals"]
        rows["at_risk"] = _numbers.read(column, options.decimal, "count") + leaving
    return rows


def _clock(roles: Roles) -> Clock:
    options = roles.options
    start = roles.get("start") or options.moment
    return Clock(options.decimal, options.time_unit, start, options.date_format)


def _is_open(cell: object) -> bool:
    return _status.is_blank(cell) or bool(_OPEN_END.fullmatch(str(cell)))


def _read_times(roles: Roles) -> tuple[Floats, Floats, Flags]:
    """The times, any failures with no start to their interval, and any marks of censoring."""
    time, clock = roles.time, _clock(roles)
    last_seen = np.full(time.rows.size, np.nan)
    is_unsaid = roles.options.last_seen is None and not roles.get("last_seen")
    if is_unsaid and (column := _start_of_intervals(roles)):
        roles.assign("last_seen", [column])
        last_seen[column.each(_is_open)] = -np.inf
    start = roles.get("last_seen")
    if start is None or not (no_end := time.each(_is_open) & ~start.each(_is_open)).any():
        return clock.read(time), last_seen, _numbers.marked_censored(time)
    times = np.empty(no_end.size)
    times[no_end] = clock.read(start.only(no_end))
    times[~no_end] = clock.read(time.only(~no_end))
    return times, last_seen, no_end | _numbers.marked_censored(time)


def _start_of_intervals(roles: Roles) -> Column | None:
    """A column such as "start" or "left", if it plainly opens the intervals that the times end."""
    time = roles.time
    is_end = time.role == "end" or "end" in _names.words(time.name)
    for column in roles.called("maybe last_seen"):
        is_open = is_end and (column.each(_is_open) != time.each(_is_open)).any()
        # A start beside an end may also be when a unit entered the test, or a reading of a clock.
        if is_open or (time.role == "end" and not re.search("(?i)start|entry", column.name)):
            return column
        starts, ends = _roles.sample(column), _roles.sample(time)
        if (time.role == "end" or (starts > 0).any()) and np.mean(starts <= ends) > 0.5:
            raise DataError(
                f"{column.where} may say when each unit was last seen working. If it does, "
                f"pass last_seen={column.label}. If failure times are exact, and every "
                "time is counted from the start of the test, pass last_seen=False."
            )
    return None


def _read_last_seen(roles: Roles, column: Column, rows: pd.DataFrame, failing: Flags) -> None:
    given = failing & ~column.each(_status.is_blank)
    rows.loc[given & column.each(_is_open), "last_seen"] = -np.inf
    given &= ~column.each(_is_open)
    rows.loc[given, "last_seen"] = _clock(roles).read(column.only(given), like=roles.time)
    column.refuse(
        rows["last_seen"] > rows["time"],
        f"a time no later than the failure in column {roles.time.label}",
        "If this is not when the unit was last seen working, pass last_seen=False.",
    )


def _status_words(roles: Roles) -> Cells:
    """What the status calls each row, in a word such as "left", "interval" or "exact"."""

    def word(cell: object) -> str:
        code = _status.code(cell)
        return roles.options.status_codes.get(code, code).removesuffix(" censored")

    status = roles.get("status")
    return status.each(word, object) if status else np.full(roles.time.rows.size, "", object)


def _causes(roles: Roles, column: Column, failing: Flags) -> Cells:
    advice = (
        "Write one, such as 'unknown', or pass cause=False to read no causes. If the unit did not "
        "fail, say what its status means with status_codes=."
    )
    status = roles.get("status")
    if status and not failing.all() and (column.each(_status.is_blank) == failing).all():
        value = _grid.quoted(status.cells[np.argmin(failing)])
        advice = (
            "Only the units read as censored have causes, so the status may be coded in reverse. "
            f"If so, pass status_codes={{{value}: 'failed'}}."
        )
    return _status.labels(column.only(failing), "a cause for every failure", advice)


def _failed(roles: Roles, times: Floats, censored: Flags) -> Flags:
    """Whether the units of each row failed."""
    status, cause, options = roles.all("status"), roles.get("cause"), roles.options
    codes = {code: meaning != "censored" for code, meaning in options.status_codes.items()}
    if status and not (cause and status[0].position == cause.position):
        grid = roles.table.grid
        outside = np.setdiff1d(grid.rows, roles.table.rows, assume_unique=True)
        notes = grid.cells[outside[outside != roles.table.header][: _layout.HEAD_ROWS]]
        text = "\n".join(", ".join(str(cell) for cell in row if cell != "") for row in notes)
        failed, telling = _status.read(status, codes, cause, text)
        roles.reassign("status", telling)
        return failed
    if options.status is None and not (cause and codes) and not censored.any():
        _check_no_status(roles)
    if cause and options.status is not False and not censored.any():
        return _status.from_causes(cause, codes, times)
    if codes:
        name = roles.table.grid.name
        raise DataError(f"{name} has no status column for status_codes=; name it with status=.")
    return ~censored


def _counts(columns: list[Column], decimal: str | None) -> Floats:
    """The counts, with a row for each column. Where there are several, an empty cell is zero."""
    counts = np.zeros((len(columns), columns[0].rows.size))
    for column, values in zip(columns, counts, strict=True):
        keep = (column.cells != "") | (len(columns) == 1)
        values[keep] = _numbers.read(column.only(keep), decimal, "count")
        column.refuse(
            (values < 0) | (values % 1 != 0),
            "a count of units: a whole number, 0 or more",
            "If the column holds something else, pass count=False.",
        )
        over = np.minimum(counts, MAX_UNITS + 1).sum(axis=0).cumsum() > MAX_UNITS
        first = over & (over.cumsum() == 1)
        column.refuse(first, f"counts that add up to no more than the limit, {MAX_UNITS:,} units")
    return counts.astype(int)


def _check_no_status(roles: Roles) -> None:
    """Before taking every unit as failed, ask about any column that might say otherwise."""
    for column in roles.called("time"):
        if re.search("(?i)cens|suspen", column.name):
            raise DataError(
                f"{column.where} may list censored units. If it does, move them into the column "
                "of times and add a status. If all units failed, pass status=False."
            )
    for column in roles.called(None):
        if re.search("(?i)(cum|total).*fail", column.name) and _roles.sample(column).max() > 1:
            raise DataError(
                f"{column.where} may be a running total. Give instead how many failed at each "
                "time, in a column 'failures'. If each row is one failure, pass status=False."
            )
    for column in roles.called(None, "maybe count", "failures"):
        if _status.may_be_status(column):
            raise DataError(
                f"{column.described} may say which units failed. If it says so of each row, pass "
                f"status={column.label}, and status_codes= unless 1 or yes is a failure. If each "
                "row is a failure, pass status=False."
            )
