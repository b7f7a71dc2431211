"""Text tables with an event in each row: a sample in each cell, or the waveform as a list in one."""

import re
from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import Any

import numpy as np

from sigmapulse.config.file_options import option_name
from sigmapulse.events.readers.hits import Hit, hit_blocks
from sigmapulse.events.readers.numbers import is_number, list_items
from sigmapulse.events.readers.recording import Block, Recording
from sigmapulse.events.readers.source import listing
from sigmapulse.events.readers.text_table import FEWEST_ROW_SAMPLES, TextTable

_NUMBERED = re.compile(r"(.*?)([0-9]{1,9})\]?")
_COVERS_THE_REST = re.compile(r"samples?|waveforms?|trace|data|signal|adc|values", re.IGNORECASE)


def numbered_runs(names: Sequence[str]) -> dict[str, range]:
    """Where the headings count up, by their common start.

    >>> numbered_runs(["time", "s0", "s1", "s2", "s3", "energy"])
    {'s': range(1, 5)}
    """

    def run_key(at: int) -> tuple[str, int] | None:
        if is_number(names[at]):
            return "samples", 0
        match = _NUMBERED.fullmatch(names[at].strip())
        return (match[1].lower().rstrip("_[ "), int(match[2]) - at) if match else None

    runs = [(key, list(run)) for key, run in groupby(range(len(names)), run_key)]
    return {key[0]: range(run[0], run[-1] + 1) for key, run in runs if key and len(run) >= FEWEST_ROW_SAMPLES}


def _sample_cells(table: TextTable, names: Sequence[str]) -> tuple[int, int | None]:
    """The first sample's column, and the column after the last if the heading fixes that."""
    source, width = table.text.source, table.numeric[-1] + 1
    if runs := numbered_runs(names):
        run = runs[source.choose("branch", list(runs))]
        return run.start, run.stop
    is_unclear = len(names) == width
    if length := source.reading.length or (source.usual.length if is_unclear else None):
        if length > width:
            raise source.error(f"its rows have {width:,} cells, fewer than the length of {length:,}")
        return width - length, width
    if names and len(names) < width and _COVERS_THE_REST.fullmatch(names[-1]):
        return len(names) - 1, None
    if is_unclear:
        raise source.error(
            f"nothing shows which of its columns are samples ({listing(names)}); number their headings, "
            f"or give {option_name('length')} to take that many from the end of each row"
        )
    first = table.numeric[0]
    counters = [row[first] for row in table.first_rows if len(row) > first]
    if len(counters) > 2 and all(cell.isdecimal() and len(cell) < 19 for cell in counters):
        neighbours = [row[first + 1 : first + 2] for row in table.first_rows]
        counts = all(int(cell) == int(counters[0]) + index for index, cell in enumerate(counters))
        if counts and neighbours != [[str(int(cell) + 1)] for cell in counters]:
            source.warn(f"column {first + 1} counts the rows, so it is not read as a sample")
            first += 1
    return first, None


def read(table: TextTable) -> Recording:
    source, numbers, names = table.text.source, table.numbers, table.names
    if table.lists:
        choices = [names[at] if at < len(names) and names[at] else f"column{at + 1}" for at in table.lists]
        first = table.lists[choices.index(source.choose("branch", choices))]
        stop: int | None = first + 1
    else:
        first, stop = _sample_cells(table, names)
    in_runs = {at for run in numbered_runs(names).values() for at in run}
    columns = {
        name.lower(): at
        for at, name in enumerate(names)
        if name and at not in in_runs and at not in table.lists and (at < first or (stop and at >= stop))
        if any(at < len(row) and is_number(row[at]) for row in table.first_rows)
    }

    def hits(wanted: Sequence[str]) -> Iterator[Hit]:
        usual = 0
        for index, (line, cells, is_last) in enumerate(table.rows()):
            samples = cells[first:stop]
            if table.lists:
                # An empty cell is an event without a waveform, which is marked like one that holds NaN.
                items = list_items(samples[0]) if samples and samples[0].strip() else []
                if is_last and (not items or "[" in "".join(items[:1])) and table.text.lacks_last_line_end:
                    source.warn_cut(index, "line")
                    continue
                samples = (samples if items is None else items) or [""] * max(usual, 1)
            else:
                expected = stop - first if stop else usual
                if (
                    is_last
                    and table.text.lacks_last_line_end
                    and (len(samples) < expected or table.text.is_cut_number(samples))
                ):
                    source.warn_cut(index, "line")
                    continue
                if stop and len(cells) > max(len(names), stop):
                    raise source.error(
                        f"line {line:,}: has {len(cells):,} cells, more than there are columns"
                    )
                samples += [""] * (expected - len(samples))
            usual = usual or len(samples)
            source.check_length(len(samples), index)
            values = [
                numbers.scalar("".join(cells[columns[name] : columns[name] + 1]), f"line {line:,}, {name}")
                for name in wanted
            ]
            yield Hit(len(samples), numbers.parse(samples, f"line {line:,}"), values)

    def blocks(wanted: Sequence[str]) -> Iterator[Block]:
        return hit_blocks(hits(wanted), wanted, np.stack)

    period: Any = None
    if "period_ns" in columns:
        period = next((hit.values[0] for hit in hits(["period_ns"])), None)
    return Recording(
        "csv-lists" if table.lists else "csv-rows",
        blocks,
        table.text.about_rows,
        tuple(columns),
        period_ns=period,
    )
