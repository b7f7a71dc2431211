"""Text tables with a sample in each row: an oscilloscope's time and voltage, or bare samples."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice

import numpy as np

from sigmapulse.config.file_options import option_name
from sigmapulse.events.readers.headerless import PROBE_SAMPLES, WAVEDUMP_PERIODS, record_length
from sigmapulse.events.readers.numbers import is_number
from sigmapulse.events.readers.recording import NS_PER_UNIT, Block, Recording, block_events
from sigmapulse.events.readers.text_rows import numbered_runs
from sigmapulse.events.readers.text_table import TextTable
from sigmapulse.model.units import Floats

_MAX_CHANNEL_COLUMNS = 8
_ROWS_AT_ONCE = 2**14
_GAP_PERIODS = 10
_TIME_UNIT = re.compile(r"(?:^|[\s(\[_/])([munpµμ]?s)(?:ec|econds?)?[)\]]?$", re.IGNORECASE)
_VOLT_UNIT = re.compile(r"(?:^|[\s(\[_/])(m?)v(?:olts?|oltage)?[)\]]?$|^ampl$", re.IGNORECASE)


def has_time_column(table: TextTable) -> bool:
    """Whether the first column of numbers rises like a time axis, and not like an event counter."""
    if table.lists or len(table.numeric) < 2 or len(table.first_rows) < 4:
        return False
    if any(not re.match(r"ch|c$|seg|trace|ev", name) for name in numbered_runs(table.names)):
        return False
    at = table.numeric[0]
    cells = [row[at] for row in table.first_rows if len(row) > at and is_number(row[at])]
    with np.errstate(all="ignore"):
        steps = np.diff(table.numbers.parse(cells, "the first column"))
    if not (np.mean(steps >= 0) > 0.85 and np.mean(steps > 0) > 0.3):
        return False
    if len(table.numeric) <= 1 + _MAX_CHANNEL_COLUMNS:
        return not re.search(r"ev|entry|^id$", "".join(table.names[at : at + 1]).lower())
    return bool(np.mean(np.isclose(steps, np.median(steps), 0.05, 0)) > 0.85 and np.median(steps) != 1)


def with_time_first(table: TextTable) -> TextTable:
    """The same table, led by the column that is headed as a time, if that is a time axis."""
    if not is_sample_columns(table) or has_time_column(table):
        return table
    for at in table.numeric[1:]:
        if any(_TIME_UNIT.search(word) or word.lower() == "time" for word in _heading(table, at)):
            moved = replace(table, numeric=(at, *(other for other in table.numeric if other != at)))
            if has_time_column(moved):
                return moved
    return table


def is_sample_columns(table: TextTable) -> bool:
    return not table.lists and len(table.numeric) < 4


def _heading(table: TextTable, at: int) -> list[str]:
    return [row[at] for row in (table.units, table.names) if at < len(row) and row[at]]


def _value_column(table: TextTable, columns: Sequence[int]) -> tuple[int, str]:
    """The chosen column, and its unit."""
    names = [re.sub(r"\s*[(\[].*", "", "".join(table.names[at : at + 1])) for at in columns]
    if not all(names) or len(set(names)) < len(names):
        names = [str(index + 1) for index in range(len(columns))]
    at = columns[names.index(table.text.source.choose("channel", names))]
    match = next(filter(None, map(_VOLT_UNIT.search, _heading(table, at))), None)
    return at, "" if match is None else "mV" if match[1] else "V"


def _columns(table: TextTable, columns: Sequence[int]) -> Iterator[Floats]:
    """The table's numbers in these columns, some rows at a time."""
    rows = table.rows()
    before: list[list[str]] = []
    while batch := list(islice(rows, _ROWS_AT_ONCE)):
        cells = [[row[at] if at < len(row) else "" for at in columns] for _, row, _ in batch]
        if batch[-1][2] and table.text.lacks_last_line_end:
            last = [row[-1] for row in (before + cells)[-4:]]
            if not last[-1] or table.text.is_cut_number(last):
                table.text.source.warn(f"line {batch[-1][0]:,} is cut short, and left out")
                cells.pop()
        before = cells[-4:]
        where = f"lines {batch[0][0]:,} to {batch[-1][0]:,}"
        yield table.numbers.parse([cell for row in cells for cell in row], where).reshape(-1, len(columns))


def read_samples(table: TextTable) -> Recording:
    """One column of samples, or one for each channel, with nothing between the records."""
    source = table.text.source
    if (
        table.text.delimiter == ","
        and len(table.numeric) == 2
        and not table.names
        and not source.reading.decimal
        and all(cell.lstrip("-").isdecimal() for row in table.first_rows for cell in row)
    ):
        raise source.error(
            f"{','.join(table.first_rows[0])!r} could be one number or two; "
            f"give {option_name('decimal')}: point or comma"
        )
    at, unit = _value_column(table, table.numeric)
    probe = np.concatenate(list(islice(_columns(table, [at]), PROBE_SAMPLES // _ROWS_AT_ONCE)))[:, 0]
    if len(probe) < 2:
        raise source.error("holds no waveforms")
    length = record_length(source, probe)

    def blocks(_: Sequence[str]) -> Iterator[Block]:
        pending, whole = np.zeros(0), 0
        for chunk in _columns(table, [at]):
            pending = np.concatenate([pending, chunk[:, 0]])
            if count := len(pending) // length:
                yield Block(pending[: count * length].reshape(count, length))
                pending, whole = pending[count * length :], whole + count
        if len(pending) and "length" not in source.needs:
            source.warn_cut(whole, f"{len(pending):,} samples; check the length, too")

    return Recording(
        "headerless-text", blocks, table.text.about_rows / length, period_choices=WAVEDUMP_PERIODS, unit=unit
    )


def _segments(table: TextTable, at: int) -> Iterator[Floats]:
    """(samples, 2) of time and value. A segment ends where time steps back or leaps ahead."""
    source = table.text.source
    pending, step, whole, length = np.zeros((0, 2)), None, 0, 0
    for chunk in _columns(table, [table.numeric[0], at]):
        if not (np.abs(chunk[:, 0]) < 1e30).all():
            raise source.error("a row has no number in its time column")
        pending = np.concatenate([pending, chunk])
        steps = np.diff(pending[:, 0])
        step = step or float(np.median(steps[steps > 0]) if (steps > 0).any() else 0)
        ends = np.flatnonzero((steps < 0) | (steps > _GAP_PERIODS * step)) + 1
        if source.reading.length:
            ends = np.arange(source.reading.length, len(pending), source.reading.length)
        *segments, pending = np.split(pending, ends)
        for segment in segments:
            whole, length = whole + 1, len(segment)
            yield segment
        source.check_length(len(pending), whole)
    if len(pending) < length:
        source.warn_cut(whole, f"{len(pending):,} samples")
    elif len(pending):
        yield pending


def _time_unit(table: TextTable, step: float) -> float | None:
    """One unit of the time column in ns, where the file shows it."""
    names = [name.lower() for name in table.names]
    if "increment" in names and step == 1 and (cell := "".join(table.units[names.index("increment") :][:1])):
        return table.numbers.scalar(cell, "Increment") * 1e9
    match = next(filter(None, map(_TIME_UNIT.search, _heading(table, table.numeric[0]))), None)
    if match:
        return NS_PER_UNIT[match[1].lower()]
    # Steps this small can only be seconds. Larger ones might be ns, us or a count of samples.
    return 1e9 if step < 1e-5 else None


def read_scope(table: TextTable) -> Recording:
    source = table.text.source
    at, unit = _value_column(table, table.numeric[1:])
    first = next(_segments(table, at), np.zeros((0, 2)))
    if len(first) < 2 or first[-1, 0] <= first[0, 0]:
        raise source.error("its first column does not rise for two rows, so it is no time axis")
    step = float(first[-1, 0] - first[0, 0]) / (len(first) - 1)
    ns = _time_unit(table, step)

    def block(segments: list[Floats]) -> Block:
        times, values = np.stack(segments).transpose(2, 0, 1)
        elapsed = times - times[:, :1]
        # Times that are only rounded stay near the grid, or repeat.
        uneven = (
            np.abs(elapsed - step * np.arange(times.shape[1])).max() > 0.1 * step
            and (np.diff(times) > 0).all()
        )
        if ns is None:
            return Block(values)
        return Block(values, times=elapsed * ns if uneven else None, start_ns=times[:, 0] * ns)

    def blocks(_: Sequence[str]) -> Iterator[Block]:
        batch: list[Floats] = []
        for segment in _segments(table, at):
            if batch and (len(segment) != len(batch[0]) or len(batch) >= block_events(len(segment))):
                yield block(batch)
                batch = []
            batch.append(segment)
        yield block(batch)

    return Recording(
        "csv-scope",
        blocks,
        table.text.about_rows / len(first),
        period_ns=None if ns is None else float(f"{step * ns:.6g}"),
        period_choices=f"its time column steps by {step:g}, in a unit that it does not name",
        unit=unit,
    )
