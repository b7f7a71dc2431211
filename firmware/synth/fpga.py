"""FPGA synthesis with Yosys, and what each primitive costs."""

import re
from collections import Counter
from pathlib import Path

from sigmapulse.errors import ToolError
from sigmapulse.evidence import Evidence, Figure
from sigmapulse.firmware.cores import Core
from sigmapulse.firmware.synth.hard_registers import absorb_registers
from sigmapulse.firmware.synth.netlist import Netlist
from sigmapulse.firmware.synth.yosys import NETLIST_JSON, NETLIST_VERILOG, elaborate, run_yosys

SYNTH_COMMANDS = {
    "xc7": "synth_xilinx -family xc7 -flatten -noiopad -noclkbuf",
    "xcu": "synth_xilinx -family xcu -flatten -noiopad -noclkbuf",
    "ecp5": "synth_ecp5",
}
# Memories and shift registers built from LUTs count as the LUTs that they occupy. On the ECP5, so does
# a carry cell, and a LUT memory's write port takes two more.
_COSTS: list[tuple[str, str, float]] = [
    (r"LUT[1-6]|INV|SRL16E|SRLC32E|RAM(32|64)X1S", "lut", 1),
    (r"RAM(32|64)X1D|RAM128X1S|CCU2C", "lut", 2),
    (r"RAM(32|64)M|RAM128X1D|RAM256X1S", "lut", 4),
    (r"TRELLIS_DPR16X4", "lut", 6),
    (r"RAM32M16|RAM64M8|RAM256X1D|RAM512X1S|RAM32X16DR8|RAM64X8SW", "lut", 8),
    (r"FD[RSCP]E|TRELLIS_FF", "ff", 1),
    (r"DSP48E[12]|MULT18X18D", "dsp", 1),
    (r"RAMB36E[12]|DP16KD|PDPW16KD", "bram", 1),
    (r"RAMB18E[12]", "bram", 0.5),
    (r"CARRY[48]|MUXF[789]|PFUMX|L6MUX21|VCC|GND", "lut", 0),
]
RESOURCES = ("lut", "ff", "dsp", "bram")


def synthesis_commands(technology: str, top: str) -> list[str]:
    synthesize = f"{SYNTH_COMMANDS[technology]} -top {top}"
    if technology == "ecp5":
        return [synthesize, "check -assert"]
    # When Yosys 0.71 moves a product's register into a DSP block, it can leave bits without a driver. Later
    # passes give those any value, so look now, in a copy that is split into bits so that unused ones can go.
    find_lost_bits = ["design -push-copy", "simplemap", "opt_clean", "check -assert", "design -pop"]
    return [f"{synthesize} -run :coarse", *find_lost_bits, f"{synthesize} -run coarse:", "check -assert"]


def _cost(kind: str) -> tuple[str, float]:
    for pattern, resource, amount in _COSTS:
        if re.fullmatch(pattern, kind):
            return resource, amount
    raise ToolError(
        f"Yosys left a cell of type {kind}, whose cost is not known, so the counts would be wrong"
    )


def count_resources(cells: Counter[str]) -> dict[str, float]:
    totals: dict[str, float] = dict.fromkeys(RESOURCES, 0)
    for kind, count in cells.items():
        resource, amount = _cost(kind)
        totals[resource] += amount * count
    return totals


def map_to_fpga(design: Core, rtl_folder: Path, work: Path, log: Path, *, keep_contents: bool) -> Evidence:
    """Leaves the netlist in `work`, as JSON and as Verilog."""
    commands = [
        *elaborate(design, rtl_folder, work),
        # Slicing initial contents into block RAMs takes Yosys longer than all the rest.
        *(() if keep_contents else ("delete t:$meminit*",)),
        *synthesis_commands(design.technology, design.top),
        f"write_json {NETLIST_JSON}",
    ]
    run_yosys(commands, work, log)
    absorb_registers(work / NETLIST_JSON)
    run_yosys(
        [f"read_json {NETLIST_JSON}", "check -assert", f"write_verilog -noattr {NETLIST_VERILOG}"], work, log
    )
    netlist = Netlist(work / NETLIST_JSON, design.top)
    blocks = netlist.cells_by_block()
    cells = sum(blocks.values(), Counter[str]())
    is_ecp5 = design.technology == "ecp5"
    units = {
        "lut": "LUT4" if is_ecp5 else "LUT6",
        "ff": "FF",
        "dsp": "DSP",
        "bram": "EBR" if is_ecp5 else "BRAM36",
    }
    evidence = Evidence(
        figures={
            name: Figure(value=value, unit=units[name], source="open-synthesis")
            for name, value in count_resources(cells).items()
        },
        tools={"yosys": netlist.creator},
        details={
            "cells": dict(sorted(cells.items())),
            "blocks": [
                {"name": name, "instances": design.architecture.members if name == "members" else 1}
                | count_resources(block)
                for name, block in blocks.items()
            ],
        },
    )
    if design.protect:
        evidence.details["triplicated_bits"] = netlist.triplicated_bits(lambda kind: _cost(kind)[0] == "ff")
    return evidence
