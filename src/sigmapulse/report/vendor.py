"""Reading AMD's reports: HLS `csynth.xml`, Vivado utilisation and Vivado timing summary.

The kind is recognised from the content. A field that is missing is an error, never 0.
"""

import codecs
import math
import re
from pathlib import Path
from typing import Literal
from xml.etree import ElementTree

from pydantic import BaseModel, Field

from sigmapulse.errors import InputError
from sigmapulse.evidence import Figure
from sigmapulse.files import file_hash

MAX_BYTES = 64 * 2**20

_NANOSECONDS = {"ns": 1.0, "us": 1e3, "ms": 1e6, "s": 1e9, "sec": 1e9}
_UTILISATION_ROWS = {
    "lut": (("Slice LUTs", "CLB LUTs"), "LUT"),
    "ff": (("Slice Registers", "CLB Registers", "Registers"), "FF"),
    "dsp": (("DSPs", "DSP Slices"), "DSP"),
    "bram": (("Block RAM Tile",), "BRAM36"),
}
_SLACKS = {"wns_ns": "WNS(ns)", "whs_ns": "WHS(ns)", "wpws_ns": "WPWS(ns)"}


class VendorReport(BaseModel):
    kind: Literal["hls", "utilisation", "timing"]
    file: str
    sha256: str
    tool: str
    design: str
    part: str
    state: str
    figures: dict[str, Figure]
    capacity: dict[str, float] = Field(default_factory=dict)
    timing_met: bool | None = None


def read_vendor_report(path: Path) -> VendorReport:
    text = _read(path)
    if text.lstrip().startswith("<"):
        return _read_hls(path, text)
    if "Design Timing Summary" in text:
        return _read_timing(path, text)
    if "Utilization Design Information" in text:
        return _read_utilisation(path, text)
    raise InputError(
        f"{path}: is none of an HLS csynth.xml, a Vivado report_utilization or a Vivado report_timing_summary"
    )


def _read(path: Path) -> str:
    try:
        with path.open("rb") as stream:
            content = stream.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    if len(content) > MAX_BYTES:
        raise InputError(f"{path}: larger than {MAX_BYTES >> 20} MiB, the limit for a vendor report")
    wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    return "\n".join(content.decode("utf-16" if wide else "utf-8-sig", errors="replace").splitlines()) + "\n"


def _number(path: Path, field: str, text: str) -> int | float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise InputError(f"{path}: {field} is {text[:40]!r}, not a number")
    return int(text) if text.isdecimal() else value


def _figure(value: int | float, unit: str) -> Figure:
    return Figure(value=value, unit=unit, source="vendor")


def _read_hls(path: Path, text: str) -> VendorReport:
    if "<!DOCTYPE" in text:
        raise InputError(f"{path}: has a DOCTYPE, which no csynth.xml has")
    try:
        root = ElementTree.fromstring(text.lstrip())
    except ElementTree.ParseError as error:
        raise InputError(f"{path}: is not whole XML: {error}") from None

    def field(section: str, *tags: str) -> str:
        # Paths start at the root: Vitis repeats the same tags for every submodule further down.
        for tag in tags:
            if value := (root.findtext(f"{section}/{tag}") or "").strip():
                return value
        raise InputError(f"{path}: {section}/{' or '.join(tags)} is missing")

    def number(section: str, *tags: str) -> int | float:
        return _number(path, f"{section}/{tags[0]}", field(section, *tags))

    def nanoseconds(section: str, tag: str) -> Figure:
        value, _, unit = field(section, tag).partition(" ")
        unit = unit or field(section, "unit")
        if unit not in _NANOSECONDS:
            raise InputError(f"{path}: {section}/{tag} is in {unit[:20]!r}, which is not a unit of time")
        return _figure(_number(path, f"{section}/{tag}", value) * _NANOSECONDS[unit], "ns")

    latency = "PerformanceEstimates/SummaryOfOverallLatency"
    resources = {
        "lut": (("LUT",), "LUT"),
        "ff": (("FF",), "FF"),
        "dsp": (("DSP", "DSP48E"), "DSP"),
        "bram": (("BRAM_18K",), "BRAM18"),
        "uram": (("URAM",), "URAM"),
    }
    if root.find("AreaEstimates/Resources/URAM") is None:
        del resources["uram"]
    figures = {
        "target_period_ns": nanoseconds("UserAssignments", "TargetClockPeriod"),
        "period_ns": nanoseconds("PerformanceEstimates/SummaryOfTimingAnalysis", "EstimatedClockPeriod"),
        "latency_cycles": _figure(number(latency, "Worst-caseLatency"), "cycles"),
        "interval_cycles": _figure(number(latency, "Interval-max"), "cycles"),
    } | {
        name: _figure(number("AreaEstimates/Resources", *tags), unit)
        for name, (tags, unit) in resources.items()
    }
    return VendorReport(
        kind="hls",
        file=path.name,
        sha256=file_hash(path),
        tool=f"HLS {field('ReportVersion', 'Version')}",
        design=field("UserAssignments", "TopModelName"),
        part=field("UserAssignments", "Part"),
        state="HLS estimate",
        figures=figures,
        capacity={
            name: number("AreaEstimates/AvailableResources", *tags) for name, (tags, _) in resources.items()
        },
    )


def _vivado_header(path: Path, text: str) -> dict[str, str]:
    def line(label: str, default: str | None = None) -> str:
        found = re.search(rf"^\| {label} *: *(\S.*)$", text, re.MULTILINE)
        value = found[1].strip() if found else default
        if value is None:
            raise InputError(f"{path}: the header line {label!r} is missing")
        return value

    return {
        "file": path.name,
        "sha256": file_hash(path),
        "tool": line("Tool Version").partition(" (")[0],
        "design": line("Design"),
        "part": line("Device"),
        # Timing reports of older releases do not have this line.
        "state": line("Design State", "not stated"),
    }


def _site_rows(text: str) -> dict[str, dict[str, str]]:
    """The first row of each name in the whole-device tables, by column. Per-SLR tables have no `Used`."""
    rows: dict[str, dict[str, str]] = {}
    columns: list[str] = []
    for line in text.splitlines():
        if not line.startswith(("|", "+")):
            columns = []
        elif line.startswith("|"):
            cells = [cell.strip() for cell in line.split("|")[1:-1]]
            if cells[:1] == ["Site Type"]:
                columns = cells
            elif {"Used", "Available"} <= set(columns) and len(cells) == len(columns):
                rows.setdefault(cells[0].rstrip("*"), dict(zip(columns, cells, strict=True)))
    return rows


def _read_utilisation(path: Path, text: str) -> VendorReport:
    rows = _site_rows(text)
    figures, capacity = {}, {}
    wanted = _UTILISATION_ROWS | ({"uram": (("URAM",), "URAM")} if "URAM" in rows else {})
    for name, (labels, unit) in wanted.items():
        label = next((label for label in labels if label in rows), None)
        if label is None:
            raise InputError(f"{path}: the row {' or '.join(map(repr, labels))} is missing")
        figures[name] = _figure(_number(path, label, rows[label]["Used"]), unit)
        capacity[name] = _number(path, f"{label}, available", rows[label]["Available"])
    return VendorReport(kind="utilisation", **_vivado_header(path, text), figures=figures, capacity=capacity)


def _read_timing(path: Path, text: str) -> VendorReport:
    summary = text.partition("Design Timing Summary")[2].partition("Clock Summary")[0]
    table = re.search(r"^ *(WNS\(ns\).*)\n[- ]+\n(.*)$", summary, re.MULTILINE)
    if not table:
        raise InputError(f"{path}: the table under 'Design Timing Summary' is missing")
    columns, values = re.split(r" {2,}", table[1].strip()), table[2].split()
    if len(columns) != len(values):
        raise InputError(
            f"{path}: 'Design Timing Summary' has {len(values)} values for {len(columns)} columns"
        )
    cells = dict(zip(columns, values, strict=True))
    if missing := [column for column in _SLACKS.values() if column not in cells]:
        raise InputError(f"{path}: {missing[0]} is missing; run report_timing_summary -delay_type min_max")
    figures = {name: _figure(_number(path, column, cells[column]), "ns") for name, column in _SLACKS.items()}
    met = all(figure.value >= 0 for figure in figures.values()) and "constraints are not met" not in summary
    periods = re.findall(
        r"^ *\S+ +\{[-0-9. ]+\} +([0-9.]+) +[0-9.]+ *$", text.partition("Clock Summary")[2], re.MULTILINE
    )
    if not periods:
        raise InputError(f"{path}: 'Clock Summary' names no clock, so the slacks mean nothing")
    figures["target_period_ns"] = _figure(min(_number(path, "Period(ns)", each) for each in periods), "ns")
    return VendorReport(kind="timing", **_vivado_header(path, text), figures=figures, timing_met=met)
