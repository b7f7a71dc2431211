"""A quick cost model for searches. `benchmarks/hardware.py` holds it against synthesis."""

import math

from sigmapulse.evidence import Figure
from sigmapulse.firmware.rtl.design import Design, address_bits
from sigmapulse.firmware.rtl.filter_banks import FilterBank
from sigmapulse.firmware.rtl.memories import FOLDED_GROUP, SPARE_BITS, WORD_BITS

# Widths and depths of a block RAM: RAMB18 on AMD parts, DP16KD on the ECP5.
_BLOCK_SHAPES = ((36, 512), (18, 1024), (9, 2048), (4, 4096), (2, 8192), (1, 16384))
# Yosys moves a memory into a block RAM once it would take more LUTs than this.
_LUTS_PER_BLOCK = {"amd": 64, "ecp5": 160}
# LUTs for one of each thing that `_sizes` counts, fitted to synthesis results.
_LUTS: dict[str, dict[str, float]] = {
    "amd": {
        "fixed": 1230,
        "target": 180,
        "bank": 16,
        "job": 1,
        "lane_bit": 2.1,
        "tree_bit": 1,
        "slot": 155,
        "memory": 80,
        "filter_bank": 450,
    },
    "ecp5": {
        "fixed": 2100,
        "target": 550,
        "bank": 40,
        "job": 2,
        "lane_bit": 4.6,
        "tree_bit": 1.3,
        "slot": 120,
        "memory": 110,
        "filter_bank": 600,
    },
}
# Three for the gain, and one for the second pair of each cycle.
_PIPELINED_COMBINER_MULTIPLIERS = 4
_LUTS_PER_PAGE_BIT = 0.55
_PROTECTION_LUTS = {"amd": (200, 1560), "ecp5": (260, 1600)}


def estimate(design: Design) -> dict[str, Figure]:
    """Cycles for any target, and `dsp`, `lut` and `bram` for FPGAs."""
    values = {"latency_cycles": design.latency_cycles, "interval_cycles": design.interval_cycles}
    figures = {name: Figure(value=value, unit="cycles", source="estimated") for name, value in values.items()}
    if design.technology == "asic":
        return figures

    family = "ecp5" if design.technology == "ecp5" else "amd"
    sizes = _sizes(design)
    luts = sum(_LUTS[family][name] * count for name, count in sizes.items())
    if design.protect:
        per_bank, fixed = _PROTECTION_LUTS[family]
        luts += per_bank * sizes["bank"] + fixed
    blocks = 0
    if design.biases_in_luts:
        luts += design.bias_banks * _memory_luts(family, design.schedule.bias_rows, WORD_BITS)
    for count, rows, width in _memories(design):
        as_luts = _memory_luts(family, rows, width)
        as_blocks, pages = min(
            (math.ceil(width / wide) * math.ceil(rows / deep), math.ceil(rows / deep))
            for wide, deep in _BLOCK_SHAPES
        )
        if as_luts <= as_blocks * _LUTS_PER_BLOCK[family]:
            luts += count * as_luts
        else:
            blocks += count * as_blocks
            luts += count * width * (pages - 1) * _LUTS_PER_PAGE_BIT
    resources = {
        "dsp": _dsp_blocks(design),
        "lut": round(luts),
        "bram": blocks / 2 if family == "amd" else blocks,
    }
    return figures | {
        name: Figure(value=value, unit="", source="estimated") for name, value in resources.items()
    }


def _dsp_blocks(design: Design) -> int:
    """The combiner has one multiplier of its own, and so has the novelty test's score."""
    shared = sum(bank.dsp_blocks + bank.shape.sliding for bank in design.filter_banks)
    shared += _PIPELINED_COMBINER_MULTIPLIERS * design.datapath.pipelined_combiner
    return design.architecture.members * design.datapath.dsp_blocks + shared + 1


def _sizes(design: Design) -> dict[str, int]:
    path, members = design.datapath, design.architecture.members
    lanes = members * (path.lanes + path.paired)
    # Adders that the tree needs outside the DSP blocks; only the xc7 flow uses those inside.
    adders = (path.width >> path.guard_bits if path.packed else path.width) - 1
    if design.technology != "xc7" or not path.packed:
        adders = path.width // 2 - 1 if design.technology == "xc7" and path.width > 1 else path.width - 1
    return {
        "fixed": 1,
        "target": len(design.architecture.targets),
        "bank": sum(size.banks for size in design.memories.values()),
        "memory": len(design.memories),
        "filter_bank": len(design.filter_banks),
        "job": len(design.schedule.jobs),
        "lane_bit": lanes * design.precision.sum_bits
        + sum(bank.lanes * bank.sum_bits for bank in design.filter_banks),
        "tree_bit": lanes * adders * (path.operand_bits + design.architecture.weight_bits + 1)
        + sum(bank.lanes * (bank.width - 1) * bank.sum_bits for bank in design.filter_banks),
        "slot": members * path.width,
    }


def _memories(design: Design) -> list[tuple[int, int, int]]:
    """Count, rows and width of those that synthesis may build from block RAMs."""
    architecture, schedule, width = design.architecture, design.schedule, design.datapath.width
    word = 39 if design.protect else 32
    frame_rows = 1 << ((design.datapath.first_column + architecture.member_samples - 1) // width).bit_length()
    left_out = {"weights", "biases"} if design.biases_in_luts else {"weights"}
    folded = design.folded_banks
    return [
        (folded - folded // FOLDED_GROUP, schedule.weight_rows, word + SPARE_BITS),
        (design.weight_banks - folded, schedule.weight_rows, word),
        *((size.banks, size.rows, word) for name, size in design.memories.items() if name not in left_out),
        *(_frame_memory(design, bank) for bank in design.filter_banks),
        (architecture.members, schedule.activation_rows, width * architecture.activation_bits),
        (1, design.queue_events * frame_rows, width * architecture.layers[0].input.bits),
    ]


def _frame_memory(design: Design, bank: FilterBank) -> tuple[int, int, int]:
    """A word holds a whole row of samples or a whole beat, whichever is longer."""
    word = max(bank.width, design.samples_per_beat)
    return 1, design.queue_events << address_bits(bank.shape.samples // word), word * bank.shape.input.bits


def _memory_luts(family: str, rows: int, width: int) -> int:
    if family == "ecp5":
        pages = math.ceil(rows / 16)
        return pages * math.ceil(width / 4) * 6 + (pages - 1) * width * 3 // 4
    return 4 * (math.ceil(width / 6) if rows <= 32 else math.ceil(rows / 64) * math.ceil(width / 3))
