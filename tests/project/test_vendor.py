import pytest

from sigmapulse.errors import InputError
from sigmapulse.report.vendor import read_vendor_report

HEADER = """\
| Tool Version : Vivado v.2024.1 (lin64) Build 1
| Design       : mine_top
| Device       : xc7a100t
| Design State : Routed
"""
UTILISATION = f"""{HEADER}
Utilization Design Information

+----+
| Site Type | SLR0 | SLR1 |
| DSPs      |    0 |    7 |
+----+

+----+
| Site Type       | Used | Fixed | Available | Util% |
+----+
| Slice LUTs*     | 1200 |     0 |     63400 |  1.89 |
| Slice Registers |  900 |     0 |    126800 |  0.71 |
| Block RAM Tile  |  2.5 |     0 |       135 |  1.85 |
| DSPs            |    7 |     0 |       240 |  2.92 |
+----+
"""
TIMING = f"""{HEADER}
| Design Timing Summary

    WNS(ns)  TNS Failing Endpoints  WHS(ns)  WPWS(ns)
    -------  ---------------------  -------  --------
      1.250                      0    0.031     4.500

| Clock Summary
clk  {{0.000 5.000}}   10.000   100.000
"""
CSYNTH = """<?xml version="1.0" encoding="UTF-8"?>
<profile>
<ReportVersion><Version>2024.1</Version></ReportVersion>
<UserAssignments><unit>ns</unit><Part>xcku115</Part><TopModelName>mine</TopModelName>
<TargetClockPeriod>10.00</TargetClockPeriod></UserAssignments>
<PerformanceEstimates>
<SummaryOfTimingAnalysis><unit>us</unit><EstimatedClockPeriod>0.007</EstimatedClockPeriod></SummaryOfTimingAnalysis>
<SummaryOfOverallLatency><Best-caseLatency>80</Best-caseLatency><Worst-caseLatency>90</Worst-caseLatency>
<Interval-max>40</Interval-max></SummaryOfOverallLatency></PerformanceEstimates>
<AreaEstimates><Resources><BRAM_18K>3</BRAM_18K><DSP>12</DSP><FF>500</FF><LUT>700</LUT></Resources>
<AvailableResources><BRAM_18K>4320</BRAM_18K><DSP>5520</DSP><FF>1326720</FF><LUT>663360</LUT></AvailableResources>
</AreaEstimates>
<ModuleInformation><Module><AreaEstimates><Resources><DSP>1</DSP></Resources></AreaEstimates></Module></ModuleInformation>
</profile>
"""


@pytest.fixture
def read(tmp_path):
    def write_and_read(text, encoding="utf-8"):
        (tmp_path / "report").write_bytes(text.encode(encoding))
        return read_vendor_report(tmp_path / "report")

    return write_and_read


def values(report):
    assert {figure.source for figure in report.figures.values()} == {"vendor"}
    return {name: figure.value for name, figure in report.figures.items()}


@pytest.mark.parametrize(
    ("name", "expected", "timing_met"),
    [
        (
            "vivadohls2020.1_zynq7_csynth.xml",
            {"target_period_ns": 5, "period_ns": 4.049, "latency_cycles": 10, "interval_cycles": 8}
            | {"lut": 2532, "ff": 7969, "dsp": 73, "bram": 0},
            None,
        ),
        ("vivado2020.1_zynq7_util_synth.rpt", {"lut": 1526, "ff": 2428, "dsp": 66}, None),
        ("vivado2019.2_artix7_util_placed.rpt", {"lut": 8297, "ff": 5434, "dsp": 4, "bram": 29.5}, None),
        ("vivado2025.1_vu13p_util_routed.rpt", {"lut": 5804, "ff": 3420, "dsp": 80}, None),
        ("vivado2025.1_vu13p_timing_routed.rpt", {"wns_ns": 0.822, "whs_ns": -0.267}, False),
    ],
)
def test_real_reports(shared, name, expected, timing_met):
    report = read_vendor_report(shared / "vendor-reports" / name)
    assert values(report).items() >= expected.items()
    assert report.timing_met is timing_met


@pytest.mark.parametrize(
    ("newline", "encoding"), [("\n", "utf-8"), ("\r\n", "utf-8-sig"), ("\r\n", "utf-16")]
)
def test_each_kind_is_recognised_by_content(read, newline, encoding):
    utilisation, timing, hls = (
        read(text.replace("\n", newline), encoding) for text in (UTILISATION, TIMING, CSYNTH)
    )
    assert values(utilisation) == {"lut": 1200, "ff": 900, "dsp": 7, "bram": 2.5}
    assert (utilisation.capacity["dsp"], utilisation.design) == (240, "mine_top")
    assert (values(timing)["wns_ns"], timing.timing_met) == (1.25, True)
    assert values(hls).items() >= {"dsp": 12, "latency_cycles": 90, "period_ns": 7}.items()


@pytest.mark.parametrize("slack", ["1.250", "0.031", "4.500"])
def test_any_negative_slack_is_a_miss(read, slack):
    assert read(TIMING.replace(f" {slack}", f"-{slack}")).timing_met is False


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (UTILISATION.replace("| DSPs            |", "| Other |"), "'DSPs' or 'DSP Slices' is missing"),
        (UTILISATION.replace("2.5", "   "), "Block RAM Tile is '', not a number"),
        (UTILISATION.replace("| Device", "| Other"), "'Device' is missing"),
        (TIMING.replace("0.031", "NA"), r"WHS\(ns\) is 'NA'"),
        (TIMING.replace("1.250", "inf"), r"WNS\(ns\) is 'inf'"),
        (TIMING.replace("WHS(ns)", "Other"), r"WHS\(ns\) is missing"),
        (TIMING.partition("clk ")[0], "names no clock"),
        (CSYNTH.replace("<DSP>12</DSP>", ""), "Resources/DSP or DSP48E is missing"),
        (CSYNTH.replace(">90<", ">undef<"), "Worst-caseLatency is 'undef'"),
        (CSYNTH[:400], "not whole XML"),
        ('<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>', "DOCTYPE"),
        ("", "is none of"),
    ],
    ids=lambda value: value[:24],
)
def test_a_missing_field_is_an_error_and_never_zero(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)
