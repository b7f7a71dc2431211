import bz2
import gzip
import io
import struct
import zipfile

import numpy as np
import pytest

from sigmapulse.errors import InputError
from sigmapulse.events import inspect_file
from sigmapulse.events.run import on_grid

CELLS = np.arange(1024)
UNEVEN = np.where(CELLS % 2, 0.25, 0.14) + 0.03 * np.sin(CELLS / 40)


@pytest.mark.parametrize("old", [False, True])
def test_drs4_channels_and_boards(make, read, old):
    keys = [(7, 1), (7, 3), (9, 1)]
    channels = {key: make.counts(3, 1024, seed) for seed, key in enumerate(keys)}
    content = make.drs4(channels, [0, 565, 1023], dict.fromkeys(keys, UNEVEN), old=old, centre_mv=450)
    for name, key in (("7:1", keys[0]), ("3", keys[1]), ("9:1", keys[2])):
        found = read(content, channel=name)
        assert found.stored == channels[key].tolist()
    assert found.blocks[0].values() == pytest.approx(channels[key] / 65536 - 0.05)
    assert found.column("trigger_cell") == [0, 565, 1023]
    with pytest.raises(InputError, match=r"7:1, 7:3, 9:1; give --channel"):
        read(content)
    with pytest.raises(InputError, match="more than one channel '1'"):
        read(content, channel=1)


def test_drs4_cell_timing_recovers_a_sine(make, read):
    cells = [0, 333, 1000]
    times = np.array([[0, *np.cumsum(np.roll(UNEVEN, -cell))[:-1]] for cell in cells])
    raw = np.rint(32768 + 20000 * np.sin(times / 2))
    raw[:, :2] = 60000
    found = read(make.drs4({(1, 1): raw}, cells, {(1, 1): UNEVEN}))
    values, _ = on_grid(found.blocks[0], found.recording, None, found.period_ns)
    true = 20000 / 65536 * np.sin(CELLS * UNEVEN.mean() / 2)
    assert np.abs(values - true)[:, 8:-8].max() < 1e-3
    assert np.abs(found.blocks[0].values() - true)[:, 8:-8].max() > 0.1
    assert np.abs(values).max() < 0.31, "the spike at the start of the record is gone"


def test_drs4_warnings_and_refusals(make, read):
    content = make.drs4({(1, 1): make.counts(3, 1024)}, [1, 2, 3], {(1, 1): np.full(1024, 0.5)})
    found = read(content[:-100])
    assert len(found.stored) == 2
    assert "no timing calibration" in found.warnings[0] and "kept 2 whole records" in found.warnings[1]
    with pytest.raises(InputError, match="version '8'"):
        read(b"DRS8" + content[4:])
    with pytest.raises(InputError, match="event 2: no b'EHDR'"):
        read(content[:-2088] + b"XXXX" + content[-2084:])


@pytest.mark.parametrize("kind", ["uint16", "uint8", "x742", "x742 long header"])
def test_wavedump_sample_types_with_and_without_headers(make, read, kind):
    counts = make.counts(6, 1024)
    records = {"uint16": counts, "uint8": (counts // 4 - 3020).astype("u1")}.get(
        kind, (counts / 4.1).astype("<f4")
    )
    found = read(make.wavedump(records, words=8 if "long" in kind else 6))
    assert (found.format, found.period_ns, found.stored) == ("wavedump-binary", None, records.tolist())
    assert found.column("timetag") == list(range(0, 6000, 1000))
    assert read(records.tobytes(), length=1024).stored == records.tolist()


def test_2048_integers_are_not_taken_for_1024_floats(make, read):
    for records in (make.counts(2, 2048), make.counts(2, 2048) + np.uint16(4700)):
        assert read(make.wavedump(records)).stored == records.tolist()


def test_headerless_file_asks_for_its_length_and_can_still_be_inspected(make, read, tmp_path):
    records = make.counts(40, 130)
    with pytest.raises(InputError, match=r"every 130 samples\); give --length"):
        read(records.tobytes())
    seen = inspect_file(tmp_path / "run")
    assert (seen["events"], seen["first_samples"]) == (None, records[0, :8].tolist())
    assert "--length" in seen["needs"]["length"] and "x751: 1" in seen["needs"]["period_ns"]


@pytest.mark.parametrize("level", [0, 1, 50])
def test_bare_samples_on_a_low_baseline_are_not_taken_for_headers(make, read, level):
    records = np.maximum(13000 - make.counts(30, 100).astype(int), 0).astype("<u2")
    records[:, :25] = level
    records[:, 1:25:2] = level // 2 * 2
    assert read(records.tobytes(), length=100, dtype="uint16").stored == records.tolist()


@pytest.mark.parametrize("count", [True, False])
def test_wavedump2(make, read, count):
    records = np.stack([make.counts(4, 30, seed) for seed in range(1 + 2 * count)], axis=1)
    found = read(make.wavedump2(records, count=count), channel=2 * count)
    assert (found.period_ns, found.stored) == (8, records[:, -1].tolist())


@pytest.mark.parametrize(("version", "content"), [(2, 13), (2, 15), (2, 9), (2, 8), (1, 13), (1, 15), (1, 9)])
def test_compass_layouts_with_mixed_channels(make, read, version, content):
    short, long = make.counts(3, 20), make.counts(3, 33)
    tags = [2**58 + 1, 2**58 + 7, 2**58 + 9]
    hits = [hit for n, tag in enumerate(tags) for hit in ((0, tag, short[n]), (5, tag + 1, long[n]))]
    found = read(make.compass(hits, version=version, content=content), channel=5)
    assert (found.format, found.stored) == (f"compass-bin{version}", long.tolist())
    assert found.column("timetag") == [tag + 1 for tag in tags]
    assert found.recording.hits == {"0": 3, "5": 3}


def test_compass_takes_its_period_from_the_settings(make, read, tmp_path):
    (tmp_path / "RAW").mkdir()
    (tmp_path / "RAW/a.BIN").write_bytes(make.compass([(0, 5, make.counts()[0])]))
    (tmp_path / "settings.xml").write_text("<board><sampleTime>4000</sampleTime></board>")
    assert read(tmp_path / "RAW/a.BIN").period_ns == 4


def test_compass_list_mode_says_that_it_holds_no_waveforms(make, tmp_path):
    (tmp_path / "a").write_bytes(make.compass([(0, 5, ()), (0, 9, ())], content=5))
    seen = inspect_file(tmp_path / "a")
    assert (seen["events"], seen["samples"]) == (2, 0) and "no waveforms" in seen["warnings"][0]


@pytest.mark.parametrize(("order", "dtype", "events"), [("<", "i2", 1), (">", "i2", 3), ("<", "i1", 3)])
def test_lecroy(make, read, order, dtype, events):
    records = ((make.counts(events).astype(int) - 13000) // 8).astype(dtype)
    found = read(make.lecroy(records, order=order, prefix=b"" if order == ">" else b"#9000001350"))
    assert (found.period_ns, found.recording.unit) == (0.5, "V")
    assert found.blocks[0].values().tolist() == (records * 0.25 - 1).tolist()


@pytest.mark.parametrize("kind", ["wavedump", "compass 1", "compass 2", "lecroy", "npy", "gzip"])
def test_a_cut_run_keeps_its_whole_events(make, read, kind):
    records = make.counts(6, 400)
    hits = [(0, 77 * n + 1, row) for n, row in enumerate(records)]
    np.save(array := io.BytesIO(), records)
    content = {
        "wavedump": make.wavedump(records),
        "compass 1": make.compass(hits, version=1),
        "compass 2": make.compass(hits),
        "lecroy": make.lecroy(records.astype("i2")),
        "npy": array.getvalue(),
        "gzip": gzip.compress(make.wavedump(records)),
    }[kind]
    found = read(content[:-51])
    assert found.stored == records[:5].tolist()
    assert "kept 5 whole records" in found.warnings[-1]


def test_archives(make, read):
    records = make.counts()
    content = make.wavedump(records)
    assert read(gzip.compress(content)).stored == read(bz2.compress(content)).stored == records.tolist()
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        for name in ("run/a.dat", "__MACOSX/._a.dat", "../b.dat"):
            archive.writestr(name, content)
    assert read(packed.getvalue(), member="a.dat").stored == records.tolist()
    with pytest.raises(InputError, match=r"run/a\.dat, \.\./b\.dat; give --member"):
        read(packed.getvalue())


def test_claims_beyond_the_limits_are_refused(make, read):
    hit = make.compass([(0, 5, make.counts()[0])])
    with pytest.raises(InputError, match="claims 4,000,000,000 samples; the limit is 1,048,576"):
        read(hit[:23] + struct.pack("<I", 4_000_000_000) + hit[27:])
    with pytest.raises(InputError, match="over 200 times its size"):
        read(gzip.compress(bytes(2**26 + 2**20), 1))


def test_other_files_and_options_are_refused(make, read, tmp_path):
    for content, cause in ((b"", "is empty"), (np.random.default_rng(0).bytes(5000), "none of the formats")):
        with pytest.raises(InputError, match=cause):
            read(content)
    with pytest.raises(InputError, match="no such file"):
        read(tmp_path / "absent")
    with pytest.raises(InputError, match="has no branch to choose"):
        read(make.wavedump(make.counts()), branch="x")
    with pytest.raises(InputError, match=r"stores a period of 0\.5 ns, not 2"):
        read(make.lecroy(make.counts().astype("i2")), period_ns=2)
