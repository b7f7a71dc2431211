"""Turns layers into the sequencer's program.

With tensors stored channel fastest, a convolution's window is a run of consecutive inputs, so every
layer is a banded matrix. It is cut into strips of `lanes` outputs; a job walks the input rows that
its strip touches, which leaves out padding. Strips with the same weights share their memory rows.
"""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field, replace

from sigmapulse.firmware.rtl.design import Architecture, Datapath, Job, Schedule, Tile, address_bits
from sigmapulse.model.geometry import Geometry

# From the step that emits a row to the first step that may read it, without the adder tree.
_WRITE_TO_READ = 10


@dataclass
class _Memory:
    tiles: list[Tile] = field(default_factory=list)
    first_rows: dict[Hashable, int] = field(default_factory=dict)
    rows: int = 0

    def place(self, content: Hashable, tile: Tile) -> int:
        """The first row of `tile`, or of an earlier one with the same `content`."""
        if content not in self.first_rows:
            self.first_rows[content] = self.rows
            self.tiles.append(tile)
            self.rows += tile.rows
        return self.first_rows[content]


@dataclass
class _Bookings:
    """The cycles in which the next event uses a unit, if it starts `overlap` cycles after this one."""

    overlap: int
    taken: set[int] = field(default_factory=set)

    def is_free(self, first: int, count: int) -> bool:
        return self.taken.isdisjoint(range(first, first + count))

    def book(self, first: int, count: int) -> None:
        if self.overlap:
            self.taken.update(range(first + self.overlap, first + self.overlap + count))


def overlapped_schedule(architecture: Architecture, datapath: Datapath, least_interval: int) -> Schedule:
    """The schedule with the shortest interval of at least `least_interval`, overlapped if that helps."""
    alone = schedule(architecture, datapath)
    work = sum(job.steps for job in alone.jobs if job.multiplies)
    for overlap in range(max(least_interval, work, -(-alone.cycles // 2), 2), alone.cycles):
        program = schedule(architecture, datapath, overlap)
        if program.overlap:
            return program
    return alone


def schedule(architecture: Architecture, datapath: Datapath, overlap: int = 0) -> Schedule:
    """With `overlap`, jobs wait for those of the next event. The result says if that worked."""
    width = datapath.width
    layers = architecture.layers
    rows = [-(-layer.geometry.outputs // width) for layer in layers]
    # Layers write to two regions in turn: a region has been read to its end before it is written again.
    region_starts = (0, max(rows[:-1:2], default=0))
    weights, biases = _Memory(), _Memory()
    jobs: list[Job] = []
    now = drain_free = 0
    readable_at: list[int] = []
    multipliers, requantizers = _Bookings(overlap), _Bookings(overlap)

    for index, layer in enumerate(layers):
        digits = datapath.digits if index == 0 else 1
        read_start = region_starts[(index - 1) % 2] if index else 0
        write_start = region_starts[index % 2] if layer is not layers[-1] else 0
        written_at: list[int] = []
        for strip in _strips(layer.geometry, datapath):
            job = _job(architecture, datapath, index, strip, weights, biases)
            start = max(now, drain_free - digits * job.steps + 1)
            if index:
                start = max(start, *(readable_at[job.read_row + step] - step for step in range(job.steps)))
            steps = digits * job.steps
            while not (
                multipliers.is_free(start, steps) and requantizers.is_free(start + steps - 1, job.words)
            ):
                start += 1
            multipliers.book(start, steps)
            requantizers.book(start + steps - 1, job.words)
            if start > now:
                jobs.append(Job(index, start - now))
            job = replace(
                job, read_row=read_start + job.read_row, write_row=write_start + strip.start // width
            )
            for digit in reversed(range(digits)):
                words = 0 if digit else job.words
                jobs.append(replace(job, digit=digit, next_digit=digit < digits - 1, words=words))
            now = start + steps
            drain_free = now - 1 + job.words
            written_at += range(now - 1, drain_free)
        readable_at = [cycle + _WRITE_TO_READ + datapath.tree_levels for cycle in written_at]

    # The next event must not run into this one's last sums, nor overwrite outputs that are being combined.
    first_emission = datapath.digits * jobs[0].steps - 1
    combiner = datapath.combiner_cycles(architecture)
    combiner += max(written_at[-1] - written_at[0] - datapath.combiner_tail, 0)
    cycles = max(now, drain_free - first_emission, combiner, now + (len(jobs) < 2))
    if cycles > now:
        jobs.append(Job(len(layers) - 1, cycles - now))
    activation_rows = max(region_starts[1] + max(rows[1:-1:2], default=0), rows[-1], 2)
    # No more than two events may be under way, and each has its own half of the activation memory.
    if combiner <= overlap < cycles <= 2 * overlap:
        activation_rows = 2 << address_bits(activation_rows)
    else:
        overlap = 0
    tiles = tuple(weights.tiles), tuple(biases.tiles)
    return Schedule(tuple(jobs), *tiles, activation_rows, written_at[-1], overlap)


def _strips(shape: Geometry, datapath: Datapath) -> Iterator[range]:
    group = max(datapath.lanes // shape.out_channels, 1) * shape.out_channels
    if not datapath.aligned or group % datapath.width:
        group = shape.outputs
    for start in range(0, shape.outputs, group):
        end = min(start + group, shape.outputs)
        yield from (
            range(first, min(first + datapath.lanes, end)) for first in range(start, end, datapath.lanes)
        )


def _job(
    architecture: Architecture,
    datapath: Datapath,
    index: int,
    strip: range,
    weights: _Memory,
    biases: _Memory,
) -> Job:
    """The job for a strip of outputs, with its rows counted within the layer."""
    layer, width = architecture.layers[index], datapath.width
    shape = layer.geometry
    column = 0 if index else datapath.first_column
    first, outputs = strip.start, len(strip)
    channel = first % shape.out_channels

    def window_start(output: int) -> int:
        return (output // shape.out_channels * shape.stride - shape.pad_left) * shape.in_channels

    def row_of(position: int) -> int:
        return (position + column) // width

    # Inputs that the strip spans, padding included. Rows that are all padding are skipped;
    # padding that shares a row with real inputs needs a tile of its own, with zeros there.
    low, high = window_start(first), window_start(first + outputs - 1) + shape.kernel * shape.in_channels
    real_low, real_high = max(low, 0), min(high, shape.inputs)
    kept_low = real_low if column % width else low
    kept_high = real_high if (shape.inputs + column) % width else high
    first_row = row_of(kept_low)
    tile = Tile(
        index, first, outputs, row_of(kept_high - 1) + 1 - first_row, first_row, (kept_low, kept_high)
    )
    content = (index, channel, outputs, (low + column) % width, kept_low - low, kept_high - low)
    weight_row = weights.place(content, tile) + row_of(real_low) - first_row

    # A signed input's offset is folded into the bias, and only for the taps that are not padding.
    edge = (real_low - low, high - real_high) if layer.input.signed else None
    words, steps = -(-outputs // width), row_of(real_high - 1) + 1 - row_of(real_low)
    # So are the products of paired weights, for the rows that the job walks.
    walked = (weight_row, steps) if datapath.paired else None
    bias_row = biases.place((index, channel, outputs, edge, walked), Tile(index, first, outputs, words))
    return Job(
        index,
        steps=steps,
        multiplies=True,
        read_row=row_of(real_low),
        weight_row=weight_row,
        words=words,
        bias_row=bias_row,
    )
