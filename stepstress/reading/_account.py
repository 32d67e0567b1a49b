"""Accounting for every column, and saying where the table may mean something else."""

import re

import numpy as np
import pandas as pd

from stepstress._numerics import _steps
from stepstress._support import _checks
from stepstress.errors import DataError
from stepstress.reading import _names, _numbers, _roles, _status, _times
from stepstress.reading._grid import Column
from stepstress.reading._groups import Group, steps_named
from stepstress.reading._roles import Roles

_HARMLESS = re.compile("(?i)note|comment|remark|descr|bemerk|(?<![a-z])date|time")


def columns(roles: Roles, groups: list[Group]) -> dict[str, str]:
    """What each column served as, with a warning of any that was left out and could matter."""
    for column in filter(lambda each: _could_matter(roles, each), roles.free):
        found = {_agreement(group.part(column), group) for group in groups}
        if None not in found:
            roles.assign(str(min(found, key=str)), [column])
        elif column.distinct[1].size > 1 or _names_a_step(column, groups):
            _warn_left_out(column, groups)
    served = {place: role for role, place in reversed(roles.served) if role != "ignore"}
    if len(stresses := roles.all("stress")) > 1:
        served |= {each.position: f"stress_{number}" for number, each in enumerate(stresses, 1)}
    return {each.title: served.get(each.position, "left out") for each in roles.table.columns}


def check_status(roles: Roles, groups: list[Group]) -> None:
    """Question a 0/1 status by which no censored unit outlasts a failure."""
    status = roles.all("status")
    is_settled = roles.options.status_codes or roles.get("cause")
    if is_settled or len(status) != 1 or not status[0].rows.size:
        return
    column, rows = status[0], pd.concat([group.rows for group in groups]).sort_index()
    if not set(map(_status.code, column.distinct[1])) <= {"0", "1"}:
        return
    failed, at_end = rows["failures"] > 0, rows["time"] == rows["time"].max()
    value = _status.code(column.cells[np.argmin(failed)])
    advice = (
        f"Pass status_codes={{{value}: 'failed'}} if {value} marks a failure, or "
        f"status_codes={{{value}: 'censored'}} if it marks a censored unit."
    )
    if (failed == at_end).all() and at_end.sum() > 2 and rows["time"].nunique() > 3:
        expected = "censored units at the end of the test, but this makes them the only failures"
        column.refuse(at_end, expected, advice)
    outlasts = (
        each.time[each.withdrawals > 0].max() > each.time[each.failures > 0].min()
        for each, _ in groups
    )
    if column.role == "censored" and not failed.all() and not any(outlasts):
        found = "only the last units failed" if failed.any() else "no unit failed"
        _checks.warn(f"{column.where} says that {found}, so it may be coded in reverse. {advice}")


def check_exact(roles: Roles, rows: pd.DataFrame) -> None:
    """Warn if failures taken as exact look like counts at inspections."""
    failures, time = rows["failures"], roles.time
    is_stated = roles.options.inspected is not None or roles.options.last_seen is not None
    if is_stated or rows["last_seen"].notna().any():
        return
    named = re.search("(?i)inspect|read.?out", time.name) and failures.any()
    mostly_tied = 2 * failures[failures > 1].sum() > failures.sum()
    if named or mostly_tied:
        _checks.warn(
            f"{time.where} looks like times of inspection, but was read as exact times of "
            "failure. If units failed between one time and the next, pass inspected=True. If "
            "the times are exact, pass inspected=False."
        )


def _could_matter(roles: Roles, column: Column) -> bool:
    """Whether a column may be a stress, a step, a group or a number of units."""
    is_aside = "" in roles.table.names[roles.time.position : column.position]
    units = {_names.UNITS.get(str(cell).casefold()) for cell in column.cells[:200]}
    if len(units) > 1 and None not in units:
        raise DataError(f"{column.described} mixes units of time; expected all times in one.")
    if column.role == "label" and roles.options.inspected:  # lots may be inspected at other times
        schedules = pd.Series(roles.time.cells).groupby(column.distinct[0]).agg(frozenset)
        return schedules.nunique() > 1 and 2 * schedules.size <= column.cells.size
    if column.role not in (None, "stress", "group", "count", "maybe count"):
        return False
    if _HARMLESS.search(column.name) or (is_aside and "" in column.cells):
        return False
    if _times.kind_of(column.cells[0]) != "number":
        return False
    if column.role in ("stress", "group"):
        return True
    values = _roles.sample(column)
    if np.isnan(values).all():  # labels that recur are groups, and others are names or remarks
        return "" not in column.cells and 2 * column.distinct[1].size <= column.cells.size
    # The user may have said what the column is not.
    if column.role and roles.options.count is False:
        return False
    if not column.role and roles.options.status is False:
        return not set(values) <= {0, 1}
    is_serial = (np.diff(np.sort(values)) == 1).all() and not (np.diff(values) == -1).all()
    return not (is_serial and (values.size > 3 or (np.diff(values) == 1).all()))


def _names_a_step(column: Column, groups: list[Group]) -> bool:
    """Whether a constant column is the profile's stress, and not another that was held fixed."""
    return any(not np.isnan(steps_named(column, each.design)).any() for each in groups)


def _agreement(column: Column, group: Group) -> str | None:
    """What a column is, if it tells no more than the group's profile does."""
    design, given = group.design, ~column.each(_status.is_blank)
    given &= ~np.isin(group.rows["time"], design.changes)  # at a change, either step will do
    column, times = column.only(given), group.rows["time"].to_numpy()[given]
    values, profile = _numbers.either_mark(column), design.profile
    is_label = column.role in ("group", "label") or re.search("(?i)step|stage", column.name)
    if profile and times.size and not (is_label or np.isnan(values).any()):
        stresses = profile._stresses_at(times)
        agrees = np.isclose(values[:, None], stresses, rtol=0.005, atol=0).all(axis=0)
        if agrees.any():
            return "stress" if agrees.size == 1 else f"stress_{agrees.argmax() + 1}"
        in_celsius = np.isclose(np.abs(values[:, None] - stresses), 273, rtol=0, atol=0.6)
        return "stress in other units" if in_celsius.all(axis=0).any() else None
    by_step = pd.Series(column.cells).groupby(_steps.step_of(times, design.changes))
    return "left out" if (by_step.nunique() <= 1).all() else None


def _warn_left_out(column: Column, groups: list[Group]) -> None:
    values, label, design = _numbers.either_mark(column), column.label, groups[0].design
    advice = f"If it tells groups apart, use ss.read_tests with group={label}."
    if design.steps > 1 or design._varying:
        advice = f"It does not follow the profile. {advice[:-1]} and profiles=."
    elif column.role not in ("group", "label") and not np.isnan(values).any():
        advice = (
            f"If it is each unit's constant stress, use ss.read_tests with {label} in stress=. "
            "If the stress was stepped, give changes= and stresses=."
        )
    if column.role not in ("stress", "group", "label") and (values % 1 == 0).all():
        argument = "at_risk" if (np.diff(values) < 0).all() else "count"
        advice += f" If it counts units, pass {argument}={label}."
    _checks.warn(
        f"{column.described} was left out, and could change the answer. {advice} If it does not "
        f"matter, pass ignore={label}."
    )
