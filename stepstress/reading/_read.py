"""The reader, from end to end."""

import datetime
import inspect
import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from types import SimpleNamespace as Options
from typing import IO, Any, Literal, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from stepstress._support import _checks
from stepstress.censoring import Censoring
from stepstress.errors import DataError
from stepstress.lifetest import LifeTest
from stepstress.profile import Profile
from stepstress.reading import _account, _groups, _layout, _names, _rows, _sources, _status, _times
from stepstress.reading._grid import as_text
from stepstress.reading._layout import Table
from stepstress.reading._roles import Roles

Source: TypeAlias = str | os.PathLike[str] | IO[Any] | pd.DataFrame
Choice = str | Literal[False] | None


def read_test(
    source: Source,
    *,
    changes: ArrayLike | None = None,
    stresses: ArrayLike | None = None,
    profile: Profile | None = None,
    units: int | None = None,
    censoring: Censoring | None = None,
    time: str | None = None,
    status: Choice = None,
    cause: Choice = None,
    count: Choice = None,
    last_seen: Choice = None,
    at_risk: str | None = None,
    within_step: str | None = None,
    ignore: str | Sequence[str] | None = None,
    inspected: bool | None = None,
    status_codes: dict[Any, str] | None = None,
    sheet: str | int | None = None,
    header_row: int | None = None,
    last_row: int | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    time_unit: str | None = None,
    start: str | datetime.date | None = None,
    date_format: str | None = None,
) -> LifeTest:
    r"""Read a life test from a CSV, TSV or xlsx file, or from a DataFrame.

    Where a file can be read in two ways, an error or a warning names the argument that settles it.

    Parameters
    ----------
    source : path, open file or pandas.DataFrame
        A table with a column of times. A path is local: nothing is downloaded.
    changes, stresses, profile, units, censoring : optional
        The stress history, how many units started and the rule that ended the test, as for
        `LifeTest`, in the unit of the file's times.
    time, status, cause, count, last_seen, at_risk : str, optional
        The column, by name or letter, of: the times; which units failed; from what; how many
        units a row stands for; when a failed unit was last seen working; how many were on test
        just before each time. By default the one with a usual name. False means there is none.
    within_step : str, optional
        For times counted from the start of each step: the column of its number or its stress.
    ignore : str or list of str, optional
        Columns to leave out, with no warning.
    inspected : bool, optional
        Whether each failure lies between its row's time and the table's time before that, or
        time zero. By default times are exact, with a warning if they look otherwise.
    status_codes : dict, optional
        Whether values of the status mean "failed", "censored", "left" or "interval", as in
        ``{1: "censored"}``. The key ``""`` is an empty cell. Others keep their usual meaning.
    sheet : str or int, optional
        The sheet of a workbook, by name or by position from 0. By default the one with a test.
    header_row, last_row : int, optional
        The row of the columns' names (0 for none) and the last row of units, numbered as in a
        spreadsheet. By default titles above, and totals and notes below, are left out.
    encoding, delimiter, decimal : str, optional
        Of a text file, such as ``"cp1250"``, ``";"`` and ``","``. By default detected.
    time_unit : {"ms", "s", "min", "h", "d", "weeks"}, optional
        The unit into which durations and dates are turned, and so the unit of `changes`. By
        default the one in the column's name. Plain numbers are never converted.
    start : str or datetime, optional
        For times given as dates: when the test began, as in ``"2024-03-01 08:00"``, or the
        column that says when each unit began.
    date_format : str, optional
        How dates are written, as in ``"%d/%m/%Y %H:%M"``.

    Returns
    -------
    LifeTest
        The units in the order of their rows. Its `columns` says what each column served as.

    Raises
    ------
    DataError
        If a value is invalid, the file is ambiguous or it is past a limit. The message names the
        file, the row, the column and the value.

    Examples
    --------
    >>> import io
    >>> file = io.StringIO("Oven 2\n\nTime (h);Status;Qty\n41,5;F;1\n102,25;F;1\n140;S;6\n")
    >>> ss.read_test(file, changes=[96], stresses=[2.25, 2.44])
    Life test: 8 units, 2 failures
          start  end  stress  at_risk  failures  censored  time_on_test
    step
    1         0   96    2.25        8         1         0         713.5
    2        96  140    2.44        7         1         6        270.25
    Columns: 'Time (h)' (time), 'Status' (status), 'Qty' (count).
    """
    return _read(Options(**locals(), stress=None, group=None, profiles=None))[0]


def read_tests(
    source: Source,
    *,
    stress: str | Sequence[str] | None = None,
    group: str | None = None,
    profiles: Mapping[Any, Profile | ArrayLike] | None = None,
    **options: Any,
) -> list[LifeTest]:
    r"""Read a table that holds several groups of units, ready for `exposure.fit`.

    Parameters
    ----------
    source : path, open file or pandas.DataFrame
        As for `read_test`.
    stress : str or list of str, optional
        The column, or columns, of each unit's constant stress.
    group : str, optional
        The column of each unit's group.
    profiles : dict, optional
        Each group's `Profile`, or its constant stress. Without `group`, each key names a column
        that lists one group's times.
    **options
        The arguments of `read_test`, which apply to each group.

    Returns
    -------
    list of LifeTest
        In the order of `profiles`, or else sorted by group and stress.

    Examples
    --------
    >>> import io
    >>> tests = ss.read_tests(io.StringIO("time,volts\n90,20\n900,10\n1100,10"), stress="volts")
    >>> ss.exposure.fit(tests, distribution="exponential").mean_life([10, 20]).round()
    array([1000.,   90.])
    """
    arguments = inspect.signature(read_test).bind(source, **options)
    arguments.apply_defaults()
    shared = [name for name in ("changes", "stresses", "profile") if options.get(name) is not None]
    own = [name for name, given in [("stress", stress), ("profiles", profiles)] if given]
    histories = own + shared[:1]
    if not (stress or group or profiles):
        raise DataError("Say what makes the groups, with stress=, group= or profiles=.")
    if len(histories) > 1:
        raise DataError(f"{histories[0]}= and {histories[1]}= both give the stress; leave one out.")
    if profiles is not None and not isinstance(profiles, Mapping):
        raise DataError("profiles is not a dictionary; expected one such as {'A': 190, 'B': 220}.")
    return _read(Options(**arguments.arguments, stress=stress, group=group, profiles=profiles))


def _read(options: Options) -> list[LifeTest]:
    _check(options)
    columns = [] if options.group else list(options.profiles or ())
    time = columns[0] if columns else options.time
    grid = _sources.load(options.source, time, options.sheet, options.encoding, options.delimiter)
    if columns and options.header_row is None:  # names such as 190 and 220 pass for values
        head = enumerate(grid.cells[: _layout.HEAD_ROWS], start=1)
        names = set(map(as_text, columns))
        options.header_row = next((at for at, row in head if names <= {*map(as_text, row)}), None)
    table = _layout.find_table(grid, time, options.header_row, options.last_row)
    if not columns:
        return _tests(table, options)
    listed = {table.named("profiles", name).position: name for name in columns}
    stated = {_names.unit(f"{table.names[at]} {grid.cells[table.rows[:1], at]}") for at in listed}
    if len(stated - {None}) > 1:
        raise DataError(f"{grid.name} has groups in different units of time; expected all in one.")
    tests = []
    for position, name in listed.items():
        # The columns differ in length, and nothing on a row belongs to one unit alone.
        own = replace(table, rows=table.rows[grid.filled[table.rows, position]])
        history = _groups.history_of(options.profiles[name])
        changed = {"time": name, "profiles": None, "others": list(listed), **history}
        tests += _tests(own, Options(**vars(options) | changed))
    return tests


def _tests(table: Table, options: Options) -> list[LifeTest]:
    roles = Roles(table, options)
    if not roles.table.rows.size and (options.units is None or options.stress or options.group):
        raise DataError(
            f"{table.grid.name} has no rows under its header; expected one for each unit."
        )
    rows = _rows.read(roles)
    groups = [_groups.on_test_clock(roles, group) for group in _groups.split(roles, rows)]
    _account.check_status(roles, groups)
    tests = [_groups.as_test(roles, group) for group in groups]
    _account.check_exact(roles, rows)
    columns = _account.columns(roles, groups)
    for test in tests:
        object.__setattr__(test, "columns", columns)
    return tests


def _check(options: Options) -> None:
    """Check the options that name no column, and put them in one form."""
    options.status_codes = _status.read_codes(options.status_codes or {})
    if options.decimal is not None:
        _checks.choice(options.decimal, "decimal", (".", ","))
    if options.time_unit is not None:
        spelt = _names.UNITS.get(str(options.time_unit).casefold(), options.time_unit)
        options.time_unit = _checks.choice(spelt, "time_unit", _names.SECONDS)
    for name, least in ("header_row", 0), ("last_row", 1):
        if getattr(options, name) is not None:
            setattr(options, name, _checks.count(getattr(options, name), name, least))
    if not isinstance(options.inspected, bool | np.bool_ | None):
        raise DataError(f"inspected is {options.inspected!r}; expected True or False.")
    options.moment, options.others = None, []
    if _times.is_moment(options.start):
        options.moment, options.start = options.start, None
