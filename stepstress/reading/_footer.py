"""Rows under the header that are not units: comments, totals and notes."""

import re
from dataclasses import replace

import numpy as np

from stepstress.reading import _names, _numbers, _status
from stepstress.reading._grid import FORMULA_ERROR, Column
from stepstress.reading._layout import Table, is_value

_TOTAL = "(?:grand |sub ?)?totals?|sum|summe|gesamt|somme"
_STARTS_TOTAL = re.compile(rf"(?im)^(?:{_TOTAL})\b")
_SUMMARY = re.compile(
    f"(?:{_TOTAL}|mean|average|avg|median|mittelwert|moyenne|mttf|variance|std ?dev|stdev"
    "|standard deviation)(?: .*)?"
)
# These may also be an operator's name, a level of stress or a cause.
_PERHAPS_SUMMARY = re.compile("min|max|minimum|maximum|count|n|sd|std")
_MOST_ROWS = 200
_MOST_UNUSED = 100_000


def units_only(table: Table, time: Column, status: list[Column], footer: bool) -> Table:
    """The table without its comments and, if `footer`, without the totals and notes at its foot.

    A row that could be a unit is kept, so that a fault in it is reported.
    """
    grid, rows = table.grid, table.rows
    # Remarks beside the table, past a column with no name, may run on below it.
    if time.name and "" in table.names[time.position :]:
        read = [each.position for each in table.columns if each.role == "cause"]
        inside = [*range(table.names.index("", time.position)), *read]
        inside += [each.position for each in status]
        rows = rows[np.any(grid.filled[:, inside][rows], axis=1)]
    # So may the formulas of a template, which fail for want of a time.
    timeless = rows[~grid.filled[rows, time.position]]
    unused = [
        row
        for row in timeless[-_MOST_UNUSED:]
        if all(cell == "" or FORMULA_ERROR.fullmatch(str(cell)) for cell in grid.cells[row])
    ]
    rows = np.setdiff1d(rows, unused, assume_unique=True)
    if grid.delimiter is not None:
        marked = rows[grid.cells[rows, 0].astype("U2") == "# "]
        comments = [row for row in marked if not is_value(grid.cells[row, time.position])]
        rows = np.setdiff1d(rows, comments, assume_unique=True)
    table = replace(table, rows=rows)
    if footer:
        table = replace(table, rows=rows[: _end_of_units(table, time.position, status)])
        table = _without_sum(table, time.position, status)
        _refuse_subtotals(table, time.position)
    return table


def _end_of_units(table: Table, time: int, status: list[Column]) -> int:
    """How many rows come before the footer."""
    rows, end = table.rows, table.rows.size
    while end > max(1, rows.size - _MOST_ROWS) and _may_be_footer(table, end - 1, time):
        end -= 1
    # What a footer starts with must be plainly no unit; what follows it need not be.
    starts = (place for place in range(end, rows.size) if _is_no_unit(table, place, time, status))
    return next(starts, rows.size)


def _may_be_footer(table: Table, place: int, time: int) -> bool:
    """Whether a row has a label unlike those of the units."""
    cells = table.grid.cells[table.rows[place]]
    label, column = _label(table, place)
    above = table.grid.cells[table.rows[max(0, place - _MOST_ROWS) : place]]
    shapes = [_shape(row[column]) for row in above if is_value(row[time])]
    phrase = _phrase(label)
    # "Unit 17" under "Unit 16" is a unit, but "Mean, step 2" under "Mean, step 1" is not.
    like = shapes[:1] if _SUMMARY.fullmatch(phrase) and re.search(r"\d", label) else shapes
    if not label or _shape(label) in like:
        return False
    remark = column > time or _names.role(table.names[column]) == "cause"
    if _SUMMARY.fullmatch(phrase) or _PERHAPS_SUMMARY.fullmatch(phrase):
        # As a cause or a remark, "total loss" is about a unit.
        return not (remark and " " in phrase and is_value(cells[time]))
    if is_value(cells[time]):
        numbered = len(shapes) > 1 and shapes[0] == shapes[1] and "0" in shapes[0]
        return not remark and (numbered or label.endswith(":"))
    entry = re.match(r"[<>~]? ?\d\S*( \w+)?$", label) or FORMULA_ERROR.match(label)
    if column == time and (entry or _status.is_blank(label)):
        return False
    return all(cell == "" for cell in cells[:column])


def _is_no_unit(table: Table, place: int, time: int, status: list[Column]) -> bool:
    """Whether a row that may be a footer is one. If it could be either, ask."""
    rows, cells = table.rows, table.grid.cells[table.rows[place]]
    label, column = _label(table, place)
    if column <= time and (_SUMMARY.fullmatch(_phrase(label)) or label.endswith(":")):
        return True
    # A gap sets a row apart only if the units do not have gaps between them too.
    apart = rows[place] - rows[place - 1] > np.median(np.diff(rows[:place]) if place > 1 else 1)
    has_status = _has_status(table, place, status)
    if not is_value(cells[time]):
        prose = len(label.split()) > 2 or re.search(r"^[#*]|[:=]|^(?i:end|notes?)\b", label)
        # In a lone column of times, "still running at 140" is a unit's entry, not a note.
        lone = len(table.columns) == 1 and not re.search("^[#*]|:", label)
        note = (prose and not lone) or not _phrase(label)
        return not has_status and bool(apart or (note and not any(map(is_value, cells))))
    summary = _SUMMARY.fullmatch(_phrase(label)) or _PERHAPS_SUMMARY.fullmatch(_phrase(label))
    if summary and not has_status and (status or apart):
        return True
    if not has_status or (summary and column < time):
        _ask(table, place, column, "a unit, but this row may be a summary or a note")
    return False


def _has_status(table: Table, place: int, status: list[Column]) -> bool:
    """Whether a row has a status, as a unit does and a summary does not."""
    cells = table.grid.cells[table.rows[: place + 1]][:, [column.position for column in status]]
    return any(_status.is_usual(each[-1]) or each[-1] in each[:-1].tolist() for each in cells.T)


def _ask(table: Table, place: int, position: int, expected: str) -> None:
    table.column(position).refuse(
        np.arange(table.rows.size) == place,
        expected,
        f"Pass last_row={table.rows[place]} to leave it out, "
        f"or last_row={table.rows[-1] + 1} to keep it.",
    )


def _label(table: Table, place: int) -> tuple[str, int]:
    """The first text in a row that is not a value, and its column."""
    for position, cell in enumerate(table.grid.cells[table.rows[place]]):
        if isinstance(cell, str) and cell and not is_value(cell):
            return cell, position
    return "", 0


def _phrase(label: str) -> str:
    return " ".join(_names.words(label))


def _shape(cell: object) -> str:
    return re.sub(r"\d+", "0", str(cell)).casefold()


def _without_sum(table: Table, time: int, status: list[Column]) -> Table:
    """The table without a last row that has no label but whose time is the sum of the others."""
    last = table.rows.size - 1
    if last < 2 or not _numbers.ends_in_sum(table.column(time)):
        return table
    if status:
        is_unit = _has_status(table, last, status)
        doubtful = _numbers.ends_in_sum(table.column(status[0].position))
    else:
        labels = [each.cells for each in table.columns if each.role in ("label", "group")]
        is_unit = not any(cells[-1] == "" and "" not in cells[:-1] for cells in labels)
        doubtful = True
    # A few round numbers, such as 1, 2, 3 and 6, add up by chance.
    if not is_unit and last > 2:
        return replace(table, rows=table.rows[:-1])
    *earlier_gaps, gap = np.diff(table.rows) > 1
    if doubtful and (last > 3 or (gap and not any(earlier_gaps))):
        _ask(table, last, time, "a unit's time, but this is the sum of the times above it")
    return table


def _refuse_subtotals(table: Table, time: int) -> None:
    """Refuse a total among the units, which would pass for one if it had no status."""
    for column in table.columns:
        if column.position < time and column.role != "cause":
            texts = [cell for cell in column.cells.tolist() if isinstance(cell, str)]
            if _STARTS_TOTAL.search("\n".join(texts)):
                bad = np.array([bool(_STARTS_TOTAL.match(str(cell))) for cell in column.cells])
                # On the first row, or on two running, the word is the name of a batch or a make.
                if not (bad[0] or (bad[1:] & bad[:-1]).any()):
                    column.refuse(bad, "a unit, not a total", "Delete the row.")
