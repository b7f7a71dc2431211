"""Writers of digitizer files, from the formats' descriptions, and pulses to fill them with."""

import struct
from dataclasses import replace

import numpy as np
import pytest

from sigmapulse.config.file_options import Reading
from sigmapulse.events.readers import open_file
from sigmapulse.model.synthetic import random_ensemble


class Make:
    @staticmethod
    def pulse(time, start, rise=2.0):
        """Peaks at 1, `rise` after `start`. Half height comes 0.232 rises after the start."""
        x = np.maximum(time - np.reshape(start, (-1, 1)), 0) / rise
        return x * np.exp(1 - x)

    @classmethod
    def run(cls, events=300, samples=200, period=0.5, rise=4.0, seed=0, noise=0.002):
        """Negative pulses on a baseline of 0.1, with their starts (ns) and heights."""
        rng = np.random.default_rng(seed)
        start, height = rng.uniform(25, 35, events), rng.uniform(0.2, 0.4, events)
        clean = height[:, None] * cls.pulse(np.arange(samples) * period, start, rise)
        return 0.1 - clean + rng.normal(0, noise, clean.shape), start, height

    @classmethod
    def counts(cls, events=5, samples=40, seed=0):
        rng = np.random.default_rng(seed)
        shape = cls.pulse(np.arange(samples), np.full(events, samples // 3))
        return np.rint(13000 - 900 * shape + rng.normal(0, 3, shape.shape)).astype("<u2")

    @staticmethod
    def drs4(channels, cells, widths, *, old=False, centre_mv=0):
        """`channels` and `widths` are by (board, number); `cells` is the trigger cell of each event."""
        boards = list(dict.fromkeys(board for board, _ in channels))
        content = b"TIME" if old else b"DRS2TIME"
        for board in boards:
            content += struct.pack("<2sH", b"B#", board)
            for key in (key for key in channels if key[0] == board):
                content += b"C%03d" % key[1] + np.asarray(widths[key], "<f4").tobytes()
        parts = [content]
        for event, cell in enumerate(cells):
            parts.append(struct.pack("<4sI7HH", b"EHDR", event + 1, 2024, 1, 2, 3, 4, 5, 6, centre_mv))
            for board in boards:
                parts.append(struct.pack("<2sH2sH", b"B#", board, b"T#", cell))
                for key in (key for key in channels if key[0] == board):
                    parts.append(b"C%03d" % key[1] + bytes(4 * (not old)))
                    parts.append(np.asarray(channels[key][event], "<u2").tobytes())
        return b"".join(parts)

    @staticmethod
    def wavedump(records, *, words=6, channel=0, counters=None):
        counters = range(len(records)) if counters is None else counters
        return b"".join(
            struct.pack(f"<{words}I", 4 * words + row.nbytes, 31, 7, channel, n, 1000 * n, *[0] * (words - 6))
            + row.tobytes()
            for n, row in zip(counters, records, strict=True)
        )

    @staticmethod
    def wavedump_text(records):
        return "".join(
            f"Record Length: {len(row)}\nBoardID: 31\nChannel: 0\nEvent Number: {n}\nPattern: 0x0000\n"
            f"Trigger Time Stamp: {1000 + n}\nDC offset (DAC): 0x1C28\n"
            + "".join(f"{value}\n" for value in row)
            for n, row in enumerate(records)
        )

    @staticmethod
    def wavedump2(records, *, count=True):
        """`records` is (events, channels, samples)."""
        return b"".join(
            struct.pack("<IQIQ", n, 500 * n, event.shape[1], 8)
            + struct.pack("<i", len(event)) * count
            + event.astype("<f4").tobytes()
            for n, event in enumerate(records)
        )

    @staticmethod
    def compass(hits, *, version=2, content=0b1101):
        """`hits` are (channel, time tag in ps, samples)."""
        parts = [struct.pack("<H", 0xCAE0 | content)] * (version == 2)
        for channel, tag, samples in hits:
            parts.append(struct.pack("<HHQ", 0, channel, tag))
            energies = (struct.pack("<H", 1727), struct.pack("<d", 661.7), struct.pack("<H", 1407))
            parts += [each for bit, each in enumerate(energies) if content >> bit & 1]
            parts.append(struct.pack("<I", 0x4000))
            if content & 8:
                parts += [b"\1" * (version == 2), struct.pack("<I", len(samples))]
                parts.append(np.asarray(samples, "<u2").tobytes())
        return b"".join(parts)

    @staticmethod
    def lecroy(records, *, order="<", prefix=b"#9000001350"):
        records = records.astype(records.dtype.newbyteorder(order))
        times = bytes(16 * len(records)) if len(records) > 1 else b""
        descriptor = bytearray(b"WAVEDESC".ljust(16, b"\0") + b"LECROY_2_3".ljust(330, b"\0"))
        for at, code, values in (
            (32, "2H", (records.itemsize - 1, order == "<")),
            (36, "7I", (346, 4, 0, len(times), 0, 0, records.nbytes)),
            (116, "I", (records.size,)),
            (144, "I", (len(records),)),
            (156, "2f", (0.25, 1.0)),
            (176, "f", (5e-10,)),
            (196, "s", (b"V",)),
            (244, "s", (b"S",)),
        ):
            struct.pack_into(order + code, descriptor, at, *values)
        return prefix + descriptor + b"note" + times + records.tobytes()

    @staticmethod
    def model(dataset, **options):
        """Untrained weights behind a real preparation."""
        ensemble = random_ensemble(samples=dataset.train.codes.shape[1], targets=dataset.targets, **options)
        return replace(ensemble, preparation=dataset.preparation)


@pytest.fixture(scope="session")
def make():
    return Make


class Read:
    """A whole file, through the readers."""

    def __init__(self, path, **options):
        self.warnings = []
        with open_file(path, Reading(**options), notify=self.warnings.append) as (_, self.recording):
            self.blocks = list(self.recording.blocks(self.recording.columns))
        self.format, self.period_ns = self.recording.format, self.recording.period_ns
        self.stored = [row for block in self.blocks for row in block.stored.tolist()]

    def column(self, name):
        return [value for block in self.blocks for value in block.columns[name].tolist()]


@pytest.fixture
def read(tmp_path):
    """Reads a path, or content under a name that says nothing of its format."""

    def read(content, **options):
        if isinstance(content, str | bytes):
            path = tmp_path / "run"
            path.write_bytes(content.encode() if isinstance(content, str) else content)
            content = path
        return Read(content, **options)

    return read
