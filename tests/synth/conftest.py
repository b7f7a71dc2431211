"""Simulates a netlist, with our own models of the block RAMs in the modes that the flow uses."""

import re
from pathlib import Path

import numpy as np
import pytest

from sigmapulse.firmware.rtl import load_design
from sigmapulse.model.stimulus import corner_events
from sigmapulse.sim.runner import port_probes, run_benches
from sigmapulse.sim.verilator import Simulator


def _xc7_model(kbits):
    """block_ram.v with the parameters and ports of a RAMB18E1 or RAMB36E1."""
    side = kbits * 8 // 9
    data, parity = (
        [f"{name}_{n:02X}" for n in reversed(range(count))]
        for name, count in (("INIT", 4 * side), ("INITP", side // 2))
    )
    others = [
        "DOA_REG",
        "DOB_REG",
        "INIT_A",
        "INIT_B",
        "SRVAL_A",
        "SRVAL_B",
        "RAM_MODE",
        "RAM_EXTENSION_A",
        "RAM_EXTENSION_B",
    ]
    others += [f"{name}_{port}" for name in ("READ_WIDTH", "WRITE_WIDTH", "WRITE_MODE") for port in "AB"]
    return f"""module model_of_RAMB{kbits}E1 #(
    parameter [255:0] {", ".join(f"{name} = 0" for name in data + parity)},
    parameter {", ".join(f"{name} = 0" for name in others)}
) (
    input CLKARDCLK, CLKBWRCLK, ENARDEN, ENBWREN, REGCEAREGCE, REGCEB,
    input RSTREGARSTREG, RSTREGB, RSTRAMARSTRAM, RSTRAMB,
    input [15:0] ADDRARDADDR, ADDRBWRADDR, input [7:0] WEA, WEBWE,
    input [{side - 1}:0] DIADI, DIBDI, input [{side // 8 - 1}:0] DIPADIP, DIPBDIP,
    output [{side - 1}:0] DOADO, DOBDO, output [{side // 8 - 1}:0] DOPADOP, DOPBDOP
);
  block_ram #({side}, RAM_MODE == "SDP", READ_WIDTH_A, READ_WIDTH_B, WRITE_WIDTH_A, WRITE_WIDTH_B,
      DOA_REG, DOB_REG, {{{", ".join(data)}}}, {{{", ".join(parity)}}}) ram (.*);
endmodule
"""


def _ecp5_model():
    """A DP16KD with one write port and one read port, each 36 bits wide."""

    def bus(name, bits):
        return ", ".join(f"{name}{bit}" for bit in reversed(range(bits)))

    contents = [f"INITVAL_{n:02X}" for n in reversed(range(64))]
    others = ["GSR", "RESETMODE", "ASYNC_RESET_RELEASE", "CLKAMUX", "CLKBMUX"]
    others += [f"{name}_{side}" for name in ("DATA_WIDTH", "REGMODE", "CSDECODE") for side in "AB"]
    return f"""module model_of_DP16KD #(
    parameter [319:0] {", ".join(f"{name} = 0" for name in contents)},
    parameter {", ".join(f"{name} = 0" for name in others)}
) (
    input CLKA, CLKB, CEA, CEB, OCEA, OCEB, RSTA, RSTB, WEA, WEB, {bus("CSA", 3)}, {bus("CSB", 3)},
    input {bus("ADA", 14)}, {bus("ADB", 14)}, {bus("DIA", 18)}, {bus("DIB", 18)},
    output {bus("DOA", 18)}, {bus("DOB", 18)}
);
  localparam [20479:0] CONTENTS = {{{", ".join(contents)}}};
  wire [13:0] write_at = {{{bus("ADA", 14)}}}, read_at = {{{bus("ADB", 14)}}};
  wire [35:0] data = {{{bus("DIB", 18)}, {bus("DIA", 18)}}};
  reg [35:0] words[512], latched, registered;
  initial begin
    if (DATA_WIDTH_A != 36 || DATA_WIDTH_B != 36) $fatal(1, "a mode that this model lacks");
    for (int n = 0; n < 512; n++) words[n] = {{CONTENTS[40*n+20+:18], CONTENTS[40*n+:18]}};
  end
  always @(posedge CLKA) begin
    for (int n = 0; n < 4; n++) if (CEA && WEA && write_at[n]) words[write_at[13:5]][9*n+:9] <= data[9*n+:9];
    if (CEB) latched <= words[read_at[13:5]];
    if (OCEA) registered[17:0] <= latched[17:0];
    if (OCEB) registered[35:18] <= latched[35:18];
  end
  assign {{{bus("DOA", 18)}}} = REGMODE_A == "OUTREG" ? registered[17:0] : latched[17:0];
  assign {{{bus("DOB", 18)}}} = REGMODE_B == "OUTREG" ? registered[35:18] : latched[35:18];
endmodule
"""


def _use_ram_models(netlist):
    """Point a netlist at these models in place of Yosys's empty shells, and return their files."""
    netlist.write_text(re.sub(r"\b(RAMB\d\dE1|DP16KD)\b", r"model_of_\1", netlist.read_text()))
    (models := netlist.with_name("rams.v")).write_text(_xc7_model(18) + _xc7_model(36) + _ecp5_model())
    return [Path(__file__).with_name("block_ram.v"), models]


def _check_netlist(ensemble, folder, cell_models, *options):
    design, rams = load_design(folder / "rtl"), _use_ram_models(folder / "synth/netlist.v")
    simulator = Simulator(
        [*cell_models, *rams, folder / "synth/netlist.v"],
        design.top,
        probes=port_probes(design),
        optimize=False,
        options=["-Wno-fatal", "-Wno-lint", "-Wno-style", "--no-timing", *options],
    )
    noise = np.random.default_rng(0).integers(1, 4095, size=(20, ensemble.samples))
    codes = np.vstack([noise, corner_events(ensemble)])
    outcome = run_benches(
        simulator,
        ["bench_events", "bench_control"],
        ensemble,
        folder / "rtl",
        codes,
        folder / "sim",
        settings={"netlist": True},
        only="given_events|load_another",
    )
    assert outcome.failures == [] and outcome.findings["events_compared"] > len(codes)


@pytest.fixture
def check_netlist():
    return _check_netlist
