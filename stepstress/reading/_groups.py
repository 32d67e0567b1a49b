"""From the rows of a life table to a test for each group."""

import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from stepstress._support import _checks
from stepstress._support._checks import Floats
from stepstress.errors import DataError
from stepstress.lifetest import LifeTest
from stepstress.profile import Profile
from stepstress.reading import _grid, _names, _numbers, _status
from stepstress.reading._grid import Column
from stepstress.reading._roles import Roles


class Group(NamedTuple):
    """Some rows of the life table, and the stress that they were under."""

    rows: pd.DataFrame
    history: dict[str, Any]  # the arguments of LifeTest that give it

    @property
    def design(self) -> LifeTest:
        """A test with this history, and no data."""
        return LifeTest([0.0], [False], **self.history)

    def part(self, column: Column) -> Column:
        return column.only(self.rows.index.to_numpy())


def history_of(profile: Any) -> dict[str, Any]:
    """The arguments of `LifeTest` for a profile, a constant stress, or a row of them."""
    return {"profile": profile} if isinstance(profile, Profile) else {"stresses": [profile]}


def split(roles: Roles, rows: pd.DataFrame) -> list[Group]:
    """The groups, in the order of their profiles or else of their labels and stresses."""
    options, group = roles.options, roles.get("group")
    stresses = [_numbers.read(each, options.decimal, "stress") for each in roles.all("stress")]
    labels = [_status.labels(group, "the unit's group")] if group else []
    if group and options.profiles:
        given = {_key(label): profile for label, profile in options.profiles.items()}
        keys = group.each(_key, object)
        known = _grid.listed(map(repr, options.profiles), last="or")
        group.refuse(~pd.Index(keys).isin(given), f"a group that profiles= names: {known}")
        for label in options.profiles:
            if _key(label) not in keys:
                raise DataError(f"{group.where} has no group {label!r}, which profiles= names.")
        return [Group(rows[keys == key], history_of(each)) for key, each in given.items()]
    history = {name: getattr(options, name) for name in ("changes", "stresses", "profile")}
    if not (labels or stresses):
        return [Group(rows, history)]
    return [
        Group(part, history_of(key[len(labels) :]) if stresses else history)
        for key, part in rows.groupby(labels + stresses)
    ]


def steps_named(column: Column, design: LifeTest) -> Floats:
    """The step, from 0, that each cell names by its number or its stress; NaN if it names none."""
    names = [] if design.stresses is None else list(design.stresses.reshape(design.steps, -1).T)
    if _mentions_steps(column):
        names.insert(0, np.arange(1.0, design.steps + 1))
    values, best = _numbers.either_mark(column), np.full(column.rows.size, np.nan)
    for each in names:
        matches = np.isclose(values[:, None], each, rtol=1e-6, atol=0)
        if re.search("(?i)temp|celsius|°", column.name):  # and the profile may be in kelvin
            matches |= np.isclose(each - values[:, None], 273, rtol=0, atol=0.6)
        steps = np.where(matches.sum(axis=1) == 1, matches.argmax(axis=1), np.nan)
        best = min(best, steps, key=lambda found: np.isnan(found).sum())
    return best


def on_test_clock(roles: Roles, group: Group) -> Group:
    """Count the times from the start of the test, or ask if they contradict the profile."""
    rows, design, named = group.rows, group.design, roles.get("within_step")
    starts, times = np.append(0, design.changes), rows["time"].to_numpy()
    lengths = np.diff(starts, append=np.inf) * (1 + 1e-12)
    if named is None:
        if design.steps > 1:
            _ask_if_within_steps(roles, group, starts, lengths)
        return group
    steps = steps_named(group.part(named), design)
    group.part(named).refuse(np.isnan(steps), "the number or the stress of one step of the profile")
    step = steps.astype(int)
    group.part(roles.time).refuse(times > lengths[step], "a time no longer than its step")
    # Rounded as in print, so that 0.2 into a step that starts at 0.1 ends one that ends at 0.3.
    moved = {name: np.maximum(rows[name], 0) + starts[step] for name in ("time", "last_seen")}
    moved = {name: np.char.mod("%.15g", each).astype(float) for name, each in moved.items()}
    return group._replace(rows=rows.assign(**moved))


def _ask_if_within_steps(roles: Roles, group: Group, starts: Floats, lengths: Floats) -> None:
    design, times = group.design, group.rows["time"].to_numpy()
    for column in roles.called("stress", None):
        steps = steps_named(group.part(column), design)
        step = np.nan_to_num(steps).astype(int)
        if not np.isnan(steps).any() and (times <= lengths[step]).all():
            group.part(column).refuse(
                times < starts[step],
                "the step that the profile has at this row's time",
                f"If times are counted from the start of each step, pass within_step="
                f"{column.label}. If this column is at fault, pass ignore={column.label}.",
            )
    if _mentions_steps(roles.time):
        _checks.warn(
            f"{roles.time.where} was taken as counted from the start of the test. If it is "
            "counted within each step, name the column of steps with within_step=."
        )


def _mentions_steps(column: Column) -> bool:
    return bool({"step", "stage"} & set(_names.words(column.name)))


def as_test(roles: Roles, group: Group) -> LifeTest:
    """List the group's units one by one."""
    rows, options, units = group.rows, roles.options, roles.options.units
    times, last_seen = rows["time"].to_numpy(), rows["last_seen"].to_numpy()
    counts = rows[["failures", "withdrawals"]].to_numpy(copy=True)
    if options.inspected:
        inspections = np.unique(times)
        before = np.append(0, inspections)[np.searchsorted(inspections, times)]
        last_seen = np.where(np.isnan(last_seen), before, last_seen)
    at_risk = roles.get("at_risk") or roles.get("survivors")
    if at_risk and options.censoring is None:
        counts[:, 1] += _unlisted(group.part(at_risk), rows)
    elif at_risk and units is None:
        units = rows["at_risk"].max()  # the scheme says when they left
    row, kind = np.divmod(np.repeat(np.arange(counts.size), counts.ravel()), 2)
    causes = rows["cause"].to_numpy()[row] if "cause" in rows else None
    seen = None
    if not np.isnan(last_seen).all():
        seen = _as_stored(np.maximum(last_seen, 0), roles.get("last_seen") or roles.time)[row]
    listed = _as_stored(times, roles.time)[row]
    about = {"units": units, "censoring": options.censoring, **group.history}
    try:
        test = LifeTest(listed, kind == 0, causes, last_seen=seen, **about)
    except DataError as error:
        if error._entry and error._entry[0] == "times":  # it counts units, but the user sees rows
            _, unit, expected = error._entry
            group.part(roles.time).refuse(np.arange(times.size) == row[unit], expected)
        raise DataError(f"{roles.table.grid.name}: {error}") from None
    if at_risk:
        stated = rows.groupby("time")["at_risk"].transform("max").to_numpy()
        on_test = test.units - np.searchsorted(np.sort(test.times), times)
        group.part(at_risk).refuse(stated != on_test, "what censoring= leaves at risk")
    return test


def _unlisted(column: Column, rows: pd.DataFrame) -> Any:
    """How many more units left at each row's time, to judge by the numbers at risk."""
    by_time = rows.assign(leaving=rows["failures"] + rows["withdrawals"]).groupby("time")
    at_risk = by_time["at_risk"].max()
    missing = at_risk - by_time["leaving"].sum() - at_risk.shift(-1, fill_value=0)
    unlisted = np.where(rows["time"].duplicated(), 0, missing[rows["time"]])
    column.refuse(
        (unlisted < 0) | (unlisted % 1 != 0) | (rows["at_risk"] > _checks.MAX_UNITS),
        "a count that covers the units that leave at this time and those at risk at the next",
        "If the table holds several groups, read it with ss.read_tests. If this column does not "
        f"count the units on test just before each time, pass ignore={column.label}.",
    )
    return unlisted.astype(int)


def _key(label: Any) -> float | str:
    """What a cell and a key of `profiles` share if they name one group."""
    (number,) = _numbers.loosely(_grid.as_cells([str(label).replace(",", ".")]))
    return _status.folded(" ".join(str(label).split())) if np.isnan(number) else number


def _as_stored(times: Floats, column: Column) -> Any:
    """Times in the low precision of a DataFrame's column, if any, for `LifeTest` to allow for."""
    precision, *others = _checks.entry_types(column.cells[column.cells != ""]) or [float]
    return times.astype(precision) if precision in _checks.LOW_PRECISION and not others else times
