"""Moves registers into the DSP blocks and block RAMs that have a place for them, where Yosys does not.

The vendors' tools do this by themselves. It saves flip-flops, and a path through a multiplier then ends
inside its block and no longer goes on across the chip.
"""

import json
from collections import defaultdict
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

_Cell = dict[str, Any]
# Yosys numbers its nets, and writes a constant as text.
_Net = int | str
_PLAIN_ECP5_FLIP_FLOP = {"CEMUX": "1", "CLKMUX": "CLK", "LSRMUX": "LSR"}
_ONE = f"{1:032b}"


class _Module:
    """One module of a Yosys JSON netlist, which has only one clock."""

    def __init__(self, stored: dict[str, Any]) -> None:
        self.cells: dict[str, _Cell] = stored["cells"]
        # See sp_plain_bank.
        self.has_pages = any(".g_page[1]." in name for name in self.cells)
        # Each net with the cells that it touches. A port of the module counts as a cell without a name.
        self._touching: dict[_Net, set[str]] = defaultdict(set)
        for name, cell in self.cells.items():
            for net in (net for nets in cell["connections"].values() for net in nets):
                self._touching[net].add(name)
        for net in (net for port in stored["ports"].values() for net in port["bits"]):
            self._touching[net].add("")

    def take_registers_after(self, name: str, ports: Sequence[str]) -> _Net | None:
        """If only plain flip-flops read these outputs, drive theirs instead, and return their clock."""
        wires = self.cells[name]["connections"]
        readers = {net: self._touching[net] - {name} for port in ports for net in wires.get(port, [])}
        used = {net: names for net, names in readers.items() if names}
        if not used or not all(len(names) == 1 and self._is_plain(*names) for names in used.values()):
            return None
        registers = {net: self._remove(*names) for net, names in used.items()}
        for port in wires.keys() & ports:
            wires[port] = [registers[net]["Q"][0] if net in used else net for net in wires[port]]
        for register in registers.values():
            self._touching[register["Q"][0]].add(name)
        return _clock_of(next(iter(registers.values())))

    def take_registers_before(self, name: str, port: str) -> _Net | None:
        """If only plain flip-flops and constants drive this input, bypass them, and return their clock."""
        wires = self.cells[name]["connections"]
        drivers = {net: self._plain_driver(net) for net in wires[port] if isinstance(net, int)}
        if not drivers or not all(drivers.values()):
            return None
        registers = {net: self.cells[driver]["connections"] for net, driver in drivers.items()}
        wires[port] = [registers[net]["D"][0] if net in drivers else net for net in wires[port]]
        still_read = {net for nets in wires.values() for net in nets}
        for net, driver in drivers.items():
            self._touching[registers[net]["D"][0]].add(name)
            if net not in still_read:
                self._touching[net].discard(name)
            if self._touching[net] == {driver}:
                self._remove(driver)
        return _clock_of(next(iter(registers.values())))

    def connect(self, name: str, **inputs: _Net) -> None:
        cell = self.cells[name]
        cell["connections"] |= {port: [net] for port, net in inputs.items()}
        cell["port_directions"] |= dict.fromkeys(inputs, "input")

    def _plain_driver(self, net: _Net) -> str:
        plain = (name for name in self._touching[net] if self._is_plain(name))
        return next((name for name in plain if self.cells[name]["connections"]["Q"] == [net]), "")

    def _remove(self, name: str) -> dict[str, list[_Net]]:
        wires: dict[str, list[_Net]] = self.cells.pop(name)["connections"]
        for net in (net for nets in wires.values() for net in nets):
            self._touching[net].discard(name)
        return wires

    def _is_plain(self, name: str) -> bool:
        """Whether it is a flip-flop that takes its input at every edge, and needs no starting value."""
        cell = self.cells.get(name, {"type": None})
        if cell["type"] == "FDRE":
            wires = cell["connections"]
            return (wires["CE"], wires["R"], cell["parameters"]["INIT"]) == (["1"], ["0"], "x")
        return (
            cell["type"] == "TRELLIS_FF"
            and all(
                cell["parameters"].get(key, "").strip() == value
                for key, value in _PLAIN_ECP5_FLIP_FLOP.items()
            )
            and cell["connections"]["LSR"] == ["0"]
        )


def _clock_of(flip_flop: dict[str, list[_Net]]) -> _Net:
    return flip_flop["CLK" if "CLK" in flip_flop else "C"][0]


def _ecp5_product(module: _Module, name: str) -> None:
    if clock := module.take_registers_after(name, [f"P{bit}" for bit in range(36)]):
        module.connect(name, CLK0=clock, CE0="1", RST0="0")
        module.cells[name]["parameters"] |= {"REG_OUTPUT_CLK": "CLK0", "GSR": "DISABLED"}


def _ecp5_memory_output(module: _Module, name: str) -> None:
    """For memories of several pages, which are spread the widest. Others have not been routed this way."""
    cell, outputs = module.cells[name], [f"DO{side}{bit}" for side in "AB" for bit in range(18)]
    is_one_wide_port = int(cell["parameters"]["DATA_WIDTH_B"], 2) == len(outputs)
    if module.has_pages and is_one_wide_port and module.take_registers_after(name, outputs):
        module.connect(name, OCEA="1", OCEB="1")
        cell["parameters"] |= {"REGMODE_A": "OUTREG", "REGMODE_B": "OUTREG"}


def _xc7_factor(module: _Module, name: str) -> None:
    """Yosys leaves this register out when the factor has constant bits, as two packed weights do."""
    parameters = module.cells[name]["parameters"]
    if not int(parameters["AREG"], 2) and (clock := module.take_registers_before(name, "A")):
        module.connect(name, CLK=clock, CEA2="1", RSTA="0")
        parameters |= {"AREG": _ONE, "ACASCREG": _ONE}


def _xc7_memory_output(module: _Module, name: str) -> None:
    parameters = module.cells[name]["parameters"]
    if parameters.get("RAM_EXTENSION_A", "NONE") != "NONE":
        return
    # In the simple dual-port mode, one read uses the outputs of both sides.
    for sides in ("AB",) if parameters["RAM_MODE"] == "SDP" else ("A", "B"):
        if module.take_registers_after(
            name, [f"DO{kind}{side}DO{kind}" for side in sides for kind in ("", "P")]
        ):
            module.connect(name, **{"REGCEAREGCE" if side == "A" else "REGCEB": "1" for side in sides})
            parameters |= {f"DO{side}_REG": _ONE for side in sides}


_PACKERS: dict[str, Callable[[_Module, str], None]] = {
    "MULT18X18D": _ecp5_product,
    "DP16KD": _ecp5_memory_output,
    "DSP48E1": _xc7_factor,
    "RAMB18E1": _xc7_memory_output,
    "RAMB36E1": _xc7_memory_output,
}


def absorb_registers(netlist: Path) -> None:
    """Rewrite a Yosys JSON netlist in place."""
    stored = json.loads(netlist.read_text(encoding="utf-8"))
    for module in map(_Module, stored["modules"].values()):
        for name, kind in [(name, cell["type"]) for name, cell in module.cells.items()]:
            if kind in _PACKERS:
                _PACKERS[kind](module, name)
    netlist.write_text(json.dumps(stored), encoding="utf-8")
