import re
from pathlib import Path

import numpy as np
import pytest

from sigmapulse.errors import InputError
from sigmapulse.text import decode_text

VOLTS = np.round(np.random.default_rng(1).normal(0, 0.3, (5, 12)), 4).tolist()


def lines(rows):
    return "".join(",".join(map(str, row)) + "\n" for row in rows)


LAYOUTS = {
    "rows": lines(
        [
            ["event", "energy", *(f"s{at}" for at in range(12))],
            *([n, 0.5 + n, *row] for n, row in enumerate(VOLTS)),
        ]
    ),
    "bare rows": lines(VOLTS),
    "pandas": lines([["", *range(12)], *([n, *row] for n, row in enumerate(VOLTS))]),
    "lists": lines([["energy", "pulse"], *([0.5, f'"[{" ".join(map(str, row))}]"'] for row in VOLTS)]),
    "scope": lines(
        [["Time (ns)", "Ampl"], *([-3.5 + 0.5 * at, value] for row in VOLTS for at, value in enumerate(row))]
    ),
}
MESSES = {
    "clean": str.encode,
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-be"),
    "code page": lambda text: f"Messung bei 20 °C\n{text}".encode("cp1252"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "tabs": lambda text: text.replace(",", "\t").encode(),
    "decimal commas": lambda text: text.replace(",", ";").replace(".", ",").encode(),
    "titles": lambda text: f"Run 12, PMT A\n# 1500 V\n\n{text}".encode(),
    "blank rows": lambda text: text.replace("\n", "\n\n,,\n").encode(),
    "trailing delimiter": lambda text: text.replace("\n", ",\n").encode(),
    "upper case": lambda text: text.upper().encode(),
    "no last line end": lambda text: text.rstrip().encode(),
    "footer": lambda text: f"{text}End of file\n".encode(),
}


@pytest.mark.parametrize("mess", MESSES)
@pytest.mark.parametrize("layout", LAYOUTS)
def test_messy_text_reads_like_clean_text(read, layout, mess):
    found = read(MESSES[mess](LAYOUTS[layout]))
    assert found.stored == VOLTS
    assert found.period_ns == (0.5 if layout == "scope" else None)
    assert ("energy" in found.recording.columns) == (layout in ("rows", "lists"))


@pytest.mark.parametrize(
    "mess", ["clean", "bom", "utf-16", "crlf", "upper case", "titles", "no last line end"]
)
def test_caen_text(make, read, mess):
    records = make.counts()
    assert read(MESSES[mess](make.wavedump_text(records))).stored == records.tolist()
    bare = "".join(f"{value}\n" for value in records.ravel())
    assert read(MESSES[mess](bare), length=40).stored == records.tolist()
    for heading, middle in (
        ("BOARD;CHANNEL;TIMETAG;ENERGY;ENERGYSHORT;FLAGS;PROBE_CODE;SAMPLES\n", "17;14;0x4000;1"),
        ("BOARD;CHANNEL;TIMETAG;ENERGY;CALIB_ENERGY;FLAGS;SAMPLES\n", "17;1.5E2;0x0"),
        ("", "17;14;0x4000;1"),
        ("", "17;14;0x4000"),
    ):
        rows = (f"0;4;{2**59 + n};{middle};{';'.join(map(str, row))}\n" for n, row in enumerate(records))
        found = read(MESSES[mess](heading + "".join(rows)))
        assert (found.format, found.stored) == ("compass-csv", records.tolist())
        assert found.column("timetag")[1] == 2**59 + 1


def test_lists_as_python_and_numpy_print_them(read):
    for spell in (lambda row: f'"{row}"', str, lambda row: f'"{np.array2string(np.array(row), 30)}"'):
        assert read("n,wf\n" + "".join(f"{n},{spell(row)}\n" for n, row in enumerate(VOLTS))).stored == VOLTS
    with pytest.raises(InputError, match="shortened when it was printed"):
        read('n,wf\n0,"[1 2 3 ... 7 8 9]"\n')


def test_sample_columns_sorted_as_text_are_put_back_in_order(read):
    order = sorted(range(12), key=str)
    assert (
        read(lines([[f"s{at}" for at in order], *([row[at] for at in order] for row in VOLTS)])).stored
        == VOLTS
    )


@pytest.mark.parametrize(
    ("head", "row", "period"),
    [
        ("x-axis,1,2\nsecond,Volt,Volt\n", "{seconds},0.0,{value}", 2),
        ("Time,1,2\n(us),(V),(V)\n", "{micro},0.0,{value}", 2),
        ("X,1,2,Start,Increment\nSequence,Volt,Volt,-6e-7,2e-9\n", "{at},0.0,{value},", 2),
        ("t,1,2\n", "{at},0.0,{value}", None),
        ("", "{seconds} 0.0  {value}", 2),
        ("", "Note,,,{seconds},0.0,{value}", 2),
    ],
)
def test_oscilloscope_dialects(read, head, row, period):
    rows = (
        row.format(at=at, seconds=f"{at * 2e-9:.3e}", micro=at / 500, value=value)
        for at, value in enumerate(VOLTS[0])
    )
    found = read(head + "\n".join(rows) + "\n", channel=2)
    assert (found.period_ns, found.stored) == (period, VOLTS[:1])


def test_a_time_column_after_the_voltage(read):
    found = read("Volt,Time (ns)\n" + "".join(f"{value},{2 * at}\n" for at, value in enumerate(VOLTS[0])))
    assert (found.period_ns, found.stored) == (2, VOLTS[:1])


def test_one_column_followed_by_empty_ones(read):
    text = "CH1(V),t0 = -2e-08s, tInc = 4e-10s,\n" + "".join(f"{value},,\n" for value in VOLTS[0])
    assert read(text, length=len(VOLTS[0])).stored == VOLTS[:1]


@pytest.mark.parametrize("word", ["NaN", "", "n/a", "#DIV/0!"])
@pytest.mark.parametrize("layout", ["rows", "bare rows", "scope"])
@pytest.mark.parametrize("where", [(0, 0), (2, 11)])
def test_a_missing_sample_is_nan_and_moves_no_other(read, layout, word, where):
    expected = np.array(VOLTS)
    expected[where] = np.nan
    text = LAYOUTS[layout].replace(str(VOLTS[where[0]][where[1]]), word)
    np.testing.assert_array_equal(read(text).stored, expected)


def test_ambiguous_numbers_name_the_option(read):
    text = "1,234;1,250;1,300;1,100\n" * 3
    with pytest.raises(InputError, match=r"'1,234' could be a fraction or thousands; give --decimal"):
        read(text)
    assert read(text, decimal="comma").stored[0] == [1.234, 1.25, 1.3, 1.1]
    assert read(text, decimal="point").stored[0] == [1234, 1250, 1300, 1100]
    column = "5,5\n0,25\n3,5\n1,5\n"
    with pytest.raises(InputError, match="could be one number or two"):
        read(column, length=4)
    assert read(column, length=4, decimal="comma").stored == [[5.5, 0.25, 3.5, 1.5]]


def test_text_that_is_not_understood_names_the_line(read):
    with pytest.raises(InputError, match="line 3: 'oops' is not a number"):
        read(LAYOUTS["rows"].replace(str(VOLTS[1][5]), "oops"))
    with pytest.raises(InputError, match=r"which of its columns are samples.*--length"):
        read(lines([list("abcdefghijkl"), *VOLTS]))
    with pytest.raises(InputError, match="Record Length is 9, but 2 samples follow"):
        read("Record Length: 9\nBoardID: 1\n4\n5\n" * 2)
    with pytest.raises(InputError, match="claims 999,999,999,999 samples"):
        read("Record Length: 999999999999\nBoardID: 1\n4\n5\n")


@pytest.mark.parametrize("layout", ["rows", "bare rows", "lists", "scope", "wavedump"])
def test_cut_text_keeps_its_whole_events(make, read, layout):
    text = LAYOUTS.get(layout) or make.wavedump_text(VOLTS)
    found = read(text[:-30])
    assert found.stored == VOLTS[:4]
    assert re.search("kept 4 whole records", found.warnings[-1])


def test_a_cut_inside_the_last_number_is_noticed(make, read):
    found = read(make.wavedump_text(make.counts())[:-3])
    assert len(found.stored) == 4 and found.warnings


def test_decoding_refuses_a_code_page_outside_comments():
    assert decode_text("a: 1  # 20 °C\r\n".encode("cp1252"), Path("x")).startswith("a: 1  #")
    with pytest.raises(InputError, match="line 2 is in an unknown encoding"):
        decode_text("a: 1\nunit: µs\n".encode("cp1252"), Path("x"))
