"""Which axis is time, which rows are one channel's, and which period and unit a file states."""

from dataclasses import replace

import h5py
import numpy as np
import pyarrow.parquet
import pytest
import scipy.io
import uproot

from sigmapulse.config.data import Data
from sigmapulse.config.file_options import Reading
from sigmapulse.errors import InputError
from sigmapulse.events import build_dataset, inspect_file
from sigmapulse.events.readers import recording
from sigmapulse.events.run import on_grid
from sigmapulse.predict import predict_file


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    monkeypatch.setattr(recording, "BLOCK_SAMPLES", 2000)


def pulses(make, events=30, samples=64, kind="usual"):
    rng = np.random.default_rng(events)
    start, height = samples / 3 + rng.uniform(0, 3, events), rng.uniform(200, 900, events)
    if kind == "pulser":
        start, height = np.full(events, samples / 3), np.full(events, 500)
    if kind == "wandering":
        height[0] = 0
    if kind == "sorted":
        start, height = np.full(events, samples / 3), np.sort(height)
    clean = height[:, None] * make.pulse(np.arange(samples), start, max(samples / 32, 2))
    clean += rng.normal(0, 300, (events, 1)) * (kind == "wandering")
    return np.rint(8000 - clean + rng.normal(0, 2, clean.shape))


def csv(*rows):
    return "".join(",".join(map(str, row)) + "\n" for row in rows)


def save_matlab_73(path, **arrays):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, array in arrays.items():
            file.create_dataset(name, data=np.atleast_2d(array).T).attrs["MATLAB_class"] = np.bytes_("double")


def save(path, kind, table):
    """One table of numbers, with nothing to say which way it lies."""
    numbered = {str(at): column for at, column in enumerate(table.T)}
    with path.open("w+b") as stream:
        if kind == "npy":
            np.save(stream, table)
        elif kind == "npz":
            np.savez_compressed(stream, traces=table.astype(">i2"))
        elif kind == "csv":
            stream.write(csv(*table).encode())
        elif kind == "pandas":
            stream.write(csv(["", *numbered], *([n, *row] for n, row in enumerate(table))).encode())
        elif kind == "parquet":
            pyarrow.parquet.write_table(pyarrow.table(numbered), stream)
        elif kind == "matlab 5":
            scipy.io.savemat(stream, {"run": {"data": table, "note": "text"}}, do_compression=True)
        elif kind == "hdf5":
            with h5py.File(stream, "w") as file:
                file["run/data"] = table
    if kind == "matlab 7.3":
        save_matlab_73(path, data=table)
    return path


@pytest.mark.parametrize("kind", ["npy", "npz", "csv", "pandas", "parquet", "hdf5", "matlab 5", "matlab 7.3"])
@pytest.mark.parametrize(
    ("events", "samples", "run"),
    [(30, 64, "usual"), (150, 24, "wandering"), (40, 40, "sorted"), (12, 400, "pulser")],
)
def test_events_in_rows_or_in_columns(make, read, tmp_path, kind, events, samples, run):
    records = pulses(make, events, samples, run)
    usual = read(save(tmp_path / "a", kind, records))
    assert usual.stored == records.tolist() and not usual.warnings
    assert read(save(tmp_path / "b", kind, records.T)).stored == records.tolist()


def test_an_unclear_layout_is_asked_for(read, tmp_path):
    smooth = np.outer(np.sin(np.arange(40) / 5), np.sin(np.arange(50) / 5))
    with pytest.raises(InputError, match="row or a column; give --layout"):
        read(
            path := save(
                tmp_path / "a", "npy", np.outer(np.arange(40) == 9, np.random.default_rng(0).random(50)) * 1.0
            )
        )
    assert len(read(path, layout="rows").stored) == 40
    assert read(save(path, "npy", smooth), layout="columns").stored == smooth.T.tolist()


def test_labels_and_a_time_axis_beside_a_turned_array(make, read, tmp_path):
    records, energy = pulses(make), np.arange(30.0)
    np.savez(tmp_path / "a.npz", waveforms=records.T, energy=energy, time_ns=np.arange(64) * 0.4)
    save_matlab_73(tmp_path / "b", waveforms=records.T, energy=energy, period_ns=0.4)
    scipy.io.savemat(tmp_path / "c", {"waveforms": records, "energy": energy[:, None], "Tinterval": 4e-10})
    for name in ("a.npz", "b", "c"):
        found = read(tmp_path / name)
        assert (found.stored, found.column("energy"), found.period_ns) == (
            records.tolist(),
            energy.tolist(),
            0.4,
        )
    found = read(save(tmp_path / "d", "npy", np.c_[np.arange(64) * 4e-10, records.T]))
    assert (found.stored, found.period_ns) == (records.tolist(), 0.4)
    assert read(save(tmp_path / "e", "npy", np.c_[np.arange(64), records[0]])).stored == records[:1].tolist()


@pytest.mark.parametrize("axes", [(0, 1, 2), (0, 2, 1), (1, 0, 2), (2, 1, 0), (2, 0, 1), (1, 2, 0)])
def test_events_channels_and_samples_in_any_order(make, read, tmp_path, axes):
    records = pulses(make, 40)
    np.save(tmp_path / "a.npy", np.stack([records[::-1], records], axis=1).transpose(axes))
    assert read(tmp_path / "a.npy", channel=1).stored == records.tolist()


def test_matlab_structs_and_cells(make, read, tmp_path):
    records = pulses(make, 5)
    cells = np.empty(5, object)
    cells[:] = [row[: 60 + n] for n, row in enumerate(records)]
    scipy.io.savemat(tmp_path / "a", {"traces": cells})
    assert read(tmp_path / "a").stored == [row.tolist() for row in cells]
    events = np.array(list(enumerate(records)), [("energy", object), ("trace", object)])
    scipy.io.savemat(tmp_path / "b", {"events": events})
    found = read(tmp_path / "b")
    assert (found.stored, found.column("energy")) == (records.tolist(), list(range(5)))
    scipy.io.savemat(tmp_path / "c", {"A": records[0], "Length": 64})
    save_matlab_73(tmp_path / "d", A=records[0][:, None])
    assert read(tmp_path / "c").stored == read(tmp_path / "d").stored == records[:1].tolist()


def save_matlab_73_cells(path, **cells):
    """A name with a slash is a field of a struct array."""
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, values in cells.items():
            references = []
            for value in values:
                stored = np.atleast_2d(value).T if np.size(value) else np.zeros(2, np.uint64)
                element = file.create_dataset(f"#refs#/{name.replace('/', '')}{len(references)}", data=stored)
                element.attrs["MATLAB_class"] = np.bytes_("double")
                if not np.size(value):
                    element.attrs["MATLAB_empty"] = np.uint8(1)
                references.append([element.ref])
            file.create_dataset(name, data=references, dtype=h5py.ref_dtype)
    return path


def test_matlab_73_structs_and_cells(make, read, tmp_path):
    records = pulses(make, 40)
    uneven = [row[: 60 + n % 4].tolist() for n, row in enumerate(records)]
    assert read(save_matlab_73_cells(tmp_path / "a", traces=uneven)).stored == uneven
    fields = {"events/trace": records, "events/energy": [[], *range(1, 40)]}
    found = read(save_matlab_73_cells(tmp_path / "b", **fields))
    assert found.stored == records.tolist()
    np.testing.assert_array_equal(found.column("energy"), [np.nan, *range(1, 40)])
    with pytest.raises(InputError, match="traces: element 41 is not a row or column of numbers"):
        read(save_matlab_73_cells(tmp_path / "c", traces=[*records, records]))


@pytest.mark.parametrize(
    "name",
    ["event_{}", "{}", "run3/wf{:03}", "Event{}/ch2", "trace{}/data", "shots/shot-{}-raw", "waveform_{}"],
)
@pytest.mark.parametrize("kind", ["even", "uneven", "gaps"])
def test_a_dataset_for_each_event(make, read, tmp_path, name, kind):
    records = [row[: 64 - n % 3 * (kind == "uneven")].tolist() for n, row in enumerate(pulses(make, 12))]
    with h5py.File(tmp_path / "a", "w") as file:
        file.attrs["sample_rate_hz"] = 2.5e8
        for n, row in enumerate(records):
            file[name.format(n * n if kind == "gaps" else n + 1)] = row
    found = read(tmp_path / "a")
    assert (found.stored, found.period_ns) == (records, 4)


def test_event_groups_with_several_channels(make, read, tmp_path):
    records = pulses(make, 12)
    with h5py.File(tmp_path / "a", "w") as apart, h5py.File(tmp_path / "b", "w") as together:
        for n, row in enumerate(records):
            apart[f"ev{n}/ch0"], apart[f"ev{n}/ch1"], together[f"ev{n}"] = row * 0, row, [row * 0, row]
    with pytest.raises(InputError, match=r"ev\*/ch0, ev\*/ch1; give --branch"):
        read(tmp_path / "a")
    assert (
        read(tmp_path / "a", branch="ch1").stored
        == read(tmp_path / "b", channel=1).stored
        == records.tolist()
    )


@pytest.mark.parametrize(
    ("first", "name", "events"),
    [
        (["x-axis"], "1 - {}", 3),
        (["x-axis"], "1 - {}", 40),
        (["Time (s)"], "event{}", 2),
        (["t"], "wf_{}", 20),
        (["time"], "{}", 20),
        (["", "time"], "Trace {}", 12),
        ([], "", 20),
    ],
)
def test_text_with_a_time_axis_and_an_event_in_each_column(make, read, first, name, events):
    records = pulses(make, events)
    heading = [[*first, *(name.format(n + 1) for n in range(events))]] if first else []
    rows = ([at] * (len(first) - 1) + [f"{at * 4e-10 - 2e-8:.6E}", *row] for at, row in enumerate(records.T))
    found = read(csv(*heading, *rows))
    assert (found.stored, found.period_ns) == (records.tolist(), 0.4)


def test_a_time_column_is_never_taken_for_a_signal(make, read):
    records = pulses(make, 12)
    rows = ([*row, at / 2] for at, row in enumerate(records.T))
    found = read(csv([*(f"event{n}" for n in range(12)), "Time (ns)"], *rows))
    assert (found.stored, found.period_ns) == (records.tolist(), 0.5)
    with pytest.raises(InputError, match="no column of numbers beside it"):
        read(csv(["", "time", "voltage"], *([at, at / 2, "(0.5)"] for at in range(20))))


def test_many_columns_that_are_headed_as_channels_stay_channels(make, read):
    records = pulses(make, 12)
    text = csv(
        ["Time (ns)", *(f"CH{n}" for n in range(12))], *([2 * at, *row] for at, row in enumerate(records.T))
    )
    with pytest.raises(InputError, match="give --channel"):
        read(text)
    assert read(text, channel="ch3").stored == records[3:4].tolist()


@pytest.mark.parametrize(
    ("heading", "row"),
    [
        (",time,voltage", "{index},{time},{value}"),
        ("Unnamed: 0,voltage,t", "{index},{value},{time}"),
        ("index,event,Time (s),ampl", "{index},{event},{time},{value}"),
        ("event,time,adc", "{event},{time},{value}"),
        ("", "{index},{time},{value}"),
    ],
)
def test_an_index_is_neither_time_nor_signal(make, read, heading, row):
    records = pulses(make, 9)
    cells = (
        row.format(index=64 * event + at, event=event, time=f"{at * 4e-10:.4g}", value=value)
        for (event, at), value in np.ndenumerate(records)
    )
    found = read("\n".join([heading, *cells, ""]))
    assert (found.stored, found.period_ns) == (records.tolist(), 0.4)


@pytest.mark.parametrize("kind", ["csv", "npy"])
@pytest.mark.parametrize(
    ("before", "after", "volts"), [(0, 1, False), (1, 0, False), (0, 2, True), (2, 1, True)]
)
def test_labels_at_the_ends_of_bare_rows_are_no_samples(make, read, tmp_path, kind, before, after, volts):
    records = (pulses(make) - 8000) / 4000 if volts else pulses(make)
    labels = np.c_[np.arange(30) % 2, np.linspace(5, 90, 30)[::-1]]
    path = save(tmp_path / "a", kind, np.c_[labels[:, :before], records, labels[:, :after]])
    found = read(path)
    assert found.stored == records.tolist() and "no sample" in found.warnings[0]
    assert found.column("column1" if before else "column65") == labels[:, 0].tolist()
    assert len(read(path, length=64 + before + after).stored[0]) == 64 + before + after


@pytest.mark.parametrize("kind", ["npz", "hdf5", "root", "parquet", "csv"])
def test_booleans_are_columns_and_never_waveforms(make, read, tmp_path, kind):
    records, is_neutron, path = pulses(make), np.arange(30) % 3 == 0, tmp_path / "a"
    arrays = {"wf": records, "mask": records < 7900, "neutron": is_neutron}
    with path.open("w+b") as stream:
        if kind == "npz":
            np.savez(stream, **arrays)
        elif kind == "hdf5":
            with h5py.File(stream, "w") as file:
                file.update(arrays)
        elif kind == "root":
            with uproot.recreate(stream) as file:
                file.mktree("t", arrays)
        elif kind == "parquet":
            pyarrow.parquet.write_table(
                pyarrow.table({name: list(each) for name, each in arrays.items()}), stream
            )
        else:
            rows = ([flag, *row] for flag, row in zip(is_neutron, records, strict=True))
            stream.write(csv(["neutron", *(f"s{at}" for at in range(64))], *rows).encode())
    found = read(path)
    assert found.stored == records.tolist() and str(found.column("neutron")) == str([1, 0, 0] * 10)


def save_channels(path, kind, records, channel):
    columns = {"event": np.arange(len(records)) // 2}
    with path.open("w+b") as stream:
        if kind == "root":
            with uproot.recreate(stream) as file:
                file.mktree("Data_R", {"Channel": channel, "Samples": records, **columns})
        elif kind == "hdf5":
            rows = list(zip(columns["event"], channel, records, strict=True))
            with h5py.File(stream, "w") as file:
                file["rwf/rwf"] = np.array(
                    rows, [("event", "u4"), ("channels", "i4"), ("rwf", "f4", records.shape[1])]
                )
        elif kind == "npz":
            np.savez(stream, waveforms=records, ch_id=channel.astype(str), **columns)
        elif kind == "parquet":
            pyarrow.parquet.write_table(
                pyarrow.table({"chan": channel.astype(str), "wf": list(records), **columns}), stream
            )
        elif kind == "csv":
            names = ["event", "ch", *(f"s{at}" for at in range(records.shape[1]))]
            stream.write(csv(names, *np.c_[columns["event"], channel, records].astype(int)).encode())
        else:
            rows = ([channel[n], 2 * at, value] for (n, at), value in np.ndenumerate(records))
            stream.write(csv(["Channel", "Time (ns)", "adc"], *rows).encode())
    return path


@pytest.mark.parametrize("kind", ["root", "hdf5", "npz", "parquet", "csv", "long csv"])
def test_channels_in_one_table_are_never_mixed_unasked(make, read, tmp_path, kind):
    records = pulses(make)
    path = save_channels(tmp_path / "a", kind, records, np.array([12, 3] * 15))
    with pytest.raises(InputError, match=r"more than one channel: (3, 12|12, 3).*give --channel"):
        read(path)
    assert read(path, channel=3).stored == records[1::2].tolist()
    assert read(path, channel="all").stored == records.tolist() or kind == "long csv"
    assert inspect_file(path)["first_samples"] == records[0, :8].tolist()


def test_a_model_of_the_first_release_still_predicts_on_a_mixed_table(make, tmp_path, capsys):
    path = save_channels(tmp_path / "a", "hdf5", pulses(make, 120), np.arange(120) % 3)
    data = Data(channel="all", period_ns=2, samples=16, windows=1)
    model = make.model(build_dataset(data, ("time", "energy"), [path]))
    assert predict_file(model, [path], tmp_path / "a.csv").events == 120
    released = model.preparation | {"pile_up": None, "reading": {"period_ns": 2}}
    assert predict_file(replace(model, preparation=released), [path], tmp_path / "a.csv").events == 120
    assert "its channels (0, 1, 2) are all read" in capsys.readouterr().err


def test_predict_takes_the_channel_that_was_trained_on(make, tmp_path):
    path = save_channels(tmp_path / "a", "root", pulses(make, 120), np.arange(120) % 3)
    dataset = build_dataset(Data(channel=2, period_ns=2, samples=16, windows=1), ("time", "energy"), [path])
    assert predict_file(make.model(dataset), [path], tmp_path / "a.csv").events == 40


@pytest.mark.parametrize("kind", ["npz", "root", "parquet", "lh5", "csv", "scope"])
def test_a_period_that_changes_is_refused(make, read, tmp_path, kind):
    records, periods, path = pulses(make, 80), np.repeat([2.0, 4.0], [70, 10]), tmp_path / "a"
    with path.open("w+b") as stream:
        if kind == "npz":
            np.savez(stream, waveforms=records, period_ns=periods)
        elif kind == "root":
            with uproot.recreate(stream) as file:
                file.mktree("t", {"wf": records, "period_ns": periods})
        elif kind == "parquet":
            pyarrow.parquet.write_table(
                pyarrow.table({"wf": list(records), "sample_rate_mhz": 1000 / periods}), stream
            )
        elif kind == "lh5":
            with h5py.File(stream, "w") as file:
                file["waveform/values"] = records
                file.create_dataset("waveform/dt", data=periods / 1000).attrs["units"] = "us"
        elif kind == "csv":
            stream.write(
                csv(["period_ns", *(f"s{at}" for at in range(64))], *np.c_[periods, records]).encode()
            )
        else:
            rows = ([at * periods[n], value] for (n, at), value in np.ndenumerate(records))
            stream.write(csv(["Time (ns)", "V"], *rows).encode())
    with pytest.raises(InputError, match="from 2 ns to 4 ns"):
        read(path)


def test_each_channel_of_a_table_may_have_its_own_period(make, read, tmp_path):
    np.savez(tmp_path / "a.npz", waveforms=pulses(make), channel=[0, 1] * 15, period_ns=[2, 4] * 15)
    assert [read(tmp_path / "a.npz", channel=n).period_ns for n in (0, 1)] == [2, 4]


@pytest.mark.parametrize(
    ("titles", "step", "period"),
    [
        ("Model,MSO54\nSample Interval,4.000000e-03\nTIME,CH1\n", 0.004, 4e6),
        ("Horizontal Units,s\nTIME,CH1\n", 0.004, 4e6),
        ("# Sample rate: 250 MSa/s\nt,v\n", 4, 4),
        ("# dt = 0.5 us\nsample,v\n", 1, 500),
        ("Record Length,64\nt,v\n", 4, None),
    ],
)
def test_a_period_that_the_titles_state(make, read, titles, step, period):
    record = pulses(make)[0]
    found = read(titles + csv(*([round(at * step, 6), value] for at, value in enumerate(record))))
    assert (found.stored, found.period_ns) == ([record.tolist()], period)


def test_settings_to_the_left_of_the_table(make, read):
    side = [["Record Length", "6.4e+01"], ["Sample Interval", "4e-03"], ["Vertical Units", "V"]] + [
        ["", ""]
    ] * 61
    found = read(
        csv(*([*side[at], "", f"  {at * 0.004:.6f}", value, ""] for at, value in enumerate(pulses(make)[0])))
    )
    assert (found.period_ns, found.recording.unit, len(found.stored[0])) == (4e6, "V", 64)


@pytest.mark.parametrize(
    ("heading", "volts"),
    [
        ("Voltage_uV", 1e-6),
        ("U (µV)", 1e-6),
        ("signal [microvolts]", 1e-6),
        ("CH1/nV", 1e-9),
        ("V (mV)", 1e-3),
    ],
)
def test_units_of_voltage(read, heading, volts):
    found = read(f"t (nanoseconds),{heading}\n" + csv(*([at, 5 + at % 2] for at in range(9))))
    assert on_grid(found.blocks[0], found.recording, None, 1)[0][0, 0] == pytest.approx(5 * volts)


@pytest.mark.parametrize("segments", [90, 300, 5000])
def test_a_long_list_of_segments_ahead_of_the_table(read, segments):
    titles = f"LECROY,1,Waveform\nSegments,{segments},SegmentSize,5\nSegment,TrigTime,TimeSinceSegment1\n"
    titles += "".join(f"#{n + 1},01-Jan-2024 10:00:00,{n / 1000}\n" for n in range(segments))
    found = read(
        f"{titles}Time,Ampl\n" + "".join(f"{at * 4}e-10,{n}.5\n" for n in range(segments) for at in range(5))
    )
    assert (found.period_ns, [row[0] - 0.5 for row in found.stored]) == (0.4, list(range(segments)))


@pytest.mark.parametrize(
    ("start", "line"),
    [
        ("Time (ns),V\nabout -5.00,1\n", 2),
        ("Time (ns),V\noops,1\n", 2),
        ("Run 7\na,b\n-5.OO,1\n", 3),
        ("-5.0x,1\n", 1),
        ("Time (ns),V\n-5,l.5\n", 2),
    ],
)
def test_a_mistyped_first_row_is_no_heading(read, start, line):
    with pytest.raises(InputError, match=f"line {line}: '.*' is not a number"):
        read(start + csv(*([at / 2 - 4.5, 0.25] for at in range(20))))


@pytest.mark.parametrize("unit", ["ns", "us"])
def test_a_reference_allows_for_each_records_start(make, tmp_path, unit):
    rng = np.random.default_rng(0)
    arrival, per_ns = rng.uniform(120, 140, 100), {"ns": 1, "us": 1e-3}[unit]
    with h5py.File(tmp_path / "a", "w") as file:
        for name in ("sig", "ref"):
            start = 4.0 * rng.integers(-5, 5, 100)
            file[f"{name}/waveform/values"] = 900 * make.pulse(
                np.arange(100) * 4, arrival - start, 30
            ) + rng.normal(size=(100, 100))
            for key, values in (("t0", start), ("dt", np.full(100, 4))):
                file.create_dataset(f"{name}/waveform/{key}", data=values * per_ns).attrs["units"] = unit
    own, referred = (
        build_dataset(
            Data(branch="sig", samples=32, windows=1, labels={"time": label}), ["time"], [tmp_path / "a"]
        )
        for label in ({"source": "waveform"}, {"source": "reference", "branches": "ref"})
    )
    assert np.std(own.test.labels - referred.test.labels) < 0.3


def test_a_model_that_was_trained_on_bare_microvolts_keeps_its_scale(make, tmp_path):
    records = pulses(make, 60)
    for name, heading in (("bare", "signal"), ("named", "signal_uV")):
        rows = ([2 * at, value] for (_, at), value in np.ndenumerate(records))
        (tmp_path / name).write_text(csv(["Time (ns)", heading], *rows))
    model = make.model(build_dataset(Data(samples=16, windows=1), ("time", "energy"), [tmp_path / "bare"]))
    for name in ("bare", "named"):
        predict_file(model, [tmp_path / name], tmp_path / f"{name}.csv", reading=Reading())
    assert (tmp_path / "bare.csv").read_text() == (tmp_path / "named.csv").read_text()
