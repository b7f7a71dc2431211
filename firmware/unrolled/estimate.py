"""An unrolled design's cost without synthesis. `benchmarks/beside_alkaid.py` holds it against Yosys."""

from sigmapulse.evidence import Figure
from sigmapulse.firmware.unrolled.plan import UnrolledPlan

# LUTs for one of each thing that `_sizes` counts, fitted to the blocks of trigger_8bit on xc7.
_LUTS = {"adder_bit": 1, "sample_bit": 0.55, "novelty_sample": 140, "share": 130, "target": 300, "fixed": 340}
# Also from trigger_8bit. The ECP5's tables have only four inputs.
_ECP5_FACTOR = 1.3
_GAIN_MULTIPLIERS = 3


def estimate_unrolled(plan: UnrolledPlan) -> dict[str, Figure]:
    """Cycles for any technology, and `lut` and `dsp` for FPGAs."""
    design, ensemble = plan.design, plan.ensemble
    figures = {
        name: Figure(value=getattr(design, name), unit="cycles", source="estimated")
        for name in ("latency_cycles", "interval_cycles")
    }
    if design.technology == "asic":
        return figures
    factor = _ECP5_FACTOR if design.technology == "ecp5" else 1
    members = len(ensemble.members)
    multipliers = members + members * (members - 1) // 2 + _GAIN_MULTIPLIERS
    resources = {
        "lut": round(factor * sum(_LUTS[name] * count for name, count in _sizes(plan).items())),
        "dsp": len(ensemble.targets) * multipliers + (ensemble.novelty is not None),
    }
    return figures | {
        name: Figure(value=value, unit="", source="estimated") for name, value in resources.items()
    }


def _sizes(plan: UnrolledPlan) -> dict[str, int]:
    ensemble = plan.ensemble
    return {
        "adder_bit": sum(source.luts for block in plan.blocks.values() for source in block.sources),
        "sample_bit": ensemble.samples * ensemble.input.bits,
        "novelty_sample": ensemble.samples if ensemble.novelty else 0,
        "share": len(ensemble.members) * len(ensemble.targets),
        "target": len(ensemble.targets),
        "fixed": 1,
    }
