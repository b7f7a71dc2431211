"""Writes a self-contained RTL folder in the unrolled style."""

from collections.abc import Iterable
from dataclasses import asdict
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from sigmapulse.config.hardware import Hardware, Technology
from sigmapulse.evidence import Evidence, Figure
from sigmapulse.files import generated_folder
from sigmapulse.firmware.rtl.design import DESIGN_FILE, FILE_LIST
from sigmapulse.firmware.rtl.registers import MAP_VERSION, Reg
from sigmapulse.firmware.rtl.writer import hand_written_sources, register_package
from sigmapulse.firmware.templating import templates_in
from sigmapulse.firmware.unrolled.estimate import estimate_unrolled
from sigmapulse.firmware.unrolled.interface import unrolled_ports, unrolled_register_rows
from sigmapulse.firmware.unrolled.plan import UnrolledPlan, plan_unrolled
from sigmapulse.firmware.unrolled.timing import combiner_cycles
from sigmapulse.model import novelty
from sigmapulse.model.bounds import ensemble_bounds, shared_bounds
from sigmapulse.model.combiner import CombinerConstants
from sigmapulse.model.ensemble import GAIN_BITS, VARIANCE_BITS, Ensemble
from sigmapulse.model.results import MEAN_BITS, word_layout
from sigmapulse.model.units import mean_steps, variance_steps
from sigmapulse.progress import step

_HERE = Path(__file__).parent
_SHARED_MODULES = {f"sp_{name}.sv" for name in ("axil", "delay", "exp_table", "flop", "flop_copy", "state")}
_TEMPLATES = templates_in(_HERE / "templates")


def write_unrolled(
    ensemble: Ensemble, hardware: Hardware, technology: Technology, name: str, folder: Path
) -> Evidence:
    """Write the sources, their list, a C header of the registers and a README to `folder`."""
    with step("Building the adders"):
        plan = plan_unrolled(ensemble, hardware, technology, name)
    design, rows = plan.design, unrolled_register_rows()
    # Only numbers and validated identifiers reach the templates; units, which are free text, do not.
    context = {
        "design": design,
        "ensemble": plan.ensemble,
        "blocks": plan.blocks,
        "parameters": _core_parameters(plan),
        "ports": unrolled_ports(design),
        "fields": word_layout(design.architecture.targets),
        "scales": list(zip(ensemble.targets, mean_steps(ensemble), variance_steps(ensemble), strict=True)),
        "registers": [(Reg[row["name"]].value, row) for row in rows],
        "map_version": MAP_VERSION,
    }

    def render(template: str, **more: object) -> str:
        return _TEMPLATES.get_template(f"{template}.j2").render(context | more)

    shared = (path for path in hand_written_sources() if path.name in _SHARED_MODULES)
    modules = (*shared, *sorted(_HERE.glob("modules/*.sv")))
    sources = {
        "sp_map.sv": register_package(),
        **{path.name: path.read_text(encoding="utf-8") for path in modules},
        **{f"{block.name}.sv": render("adders.sv", block=block) for block in plan.blocks.values()},
        f"{design.top}.sv": render("top.sv"),
    }
    files = sources | {
        FILE_LIST: "".join(f"{source}\n" for source in sources),
        DESIGN_FILE: design.model_dump_json() + "\n",
        "sigmapulse_registers.h": render("registers.h"),
        "README.md": render("README.md"),
    }
    with generated_folder(folder) as staging:
        for file_name, text in files.items():
            (staging / file_name).write_text(text, encoding="utf-8", newline="\n")
    return _evidence(plan, hardware.adders_per_cycle)


def _packed(values: Iterable[int], bits: int) -> str:
    """One literal, with the first value lowest.

    >>> _packed([1, -1], 8)
    "16'hff01"
    """
    fields = [int(value) % 2**bits for value in values]
    return f"{bits * len(fields)}'h{sum(field << bits * at for at, field in enumerate(fields)):x}"


def combiner_parameters(ensemble: Ensemble) -> dict[str, int]:
    """Those that sp_core_unrolled passes on to the combiner of every target."""
    constants = CombinerConstants.of(ensemble)
    return {
        "MEMBERS": constants.members,
        "OUTPUT_BITS": constants.output_bits,
        "LOG_SHIFT": constants.log_shift,
        "LOG_OFFSET": constants.log_offset,
        "SPREAD_SHIFT": constants.spread_shift,
        "BYPASS_BITS": ensemble.member_input.bits,
        "BYPASS_SHIFT": ensemble.linear.bypass_shift if ensemble.linear else 0,
    }


def _core_parameters(plan: UnrolledPlan) -> dict[str, int | str]:
    ensemble, design, depths, targets = plan.ensemble, plan.design, plan.depths, plan.ensemble.targets
    parameters: dict[str, int | str] = {
        "SAMPLES": ensemble.samples,
        "BEAT_SAMPLES": design.samples_per_beat,
        "SAMPLE_BITS": ensemble.input.bits,
        "SIGNED": _packed([ensemble.input.signed], 1),
        "TARGETS": len(targets),
        "CLASSES": _packed((each.definition.decides for each in targets), 1),
        "QUEUE_EVENTS": design.queue_events,
        "BYPASS_CYCLES": depths.bypass,
        "OUTPUT_CYCLES": depths.outputs,
        "RESULT_CYCLES": depths.result,
        "COMBINER_CYCLES": combiner_cycles(len(ensemble.members)),
        **combiner_parameters(ensemble),
        "DESIGN_ID": _packed([design.identifier], 32),
        "CHECKSUM": _packed([design.checksum], 32),
        "OFFSETS": _packed((each.offset for each in targets), MEAN_BITS),
        "GAINS": _packed((each.gain for each in targets), GAIN_BITS),
        "THRESHOLDS": _packed((each.threshold for each in targets), VARIANCE_BITS),
        "CUTS": _packed((each.cut for each in targets), MEAN_BITS),
    }
    if test := ensemble.novelty:
        parameters |= {
            "NOVELTY": "1'b1",
            "RESIDUAL_CYCLES": depths.residuals,
            "COSTS": _packed(test.costs, novelty.COST.bits),
            "EDGES": _packed(test.edges, novelty.EDGE.bits),
            "SCALES": _packed(test.scales, novelty.SCALE.bits),
            "NOVELTY_THRESHOLD": _packed([test.threshold], novelty.SCORE.bits),
        }
    return parameters


def _evidence(plan: UnrolledPlan, adders_per_cycle: int) -> Evidence:
    ensemble, design = plan.ensemble, plan.design
    weights = np.concatenate([layer.weights.ravel() for member in ensemble.members for layer in member])
    return Evidence(
        figures={
            "adders": Figure(
                value=sum(each.adders for each in plan.network.layers), unit="adders", source="counted"
            ),
            "zero_weight_share": Figure(
                value=float((weights == 0).mean()), unit="fraction", source="counted"
            ),
        },
        tools={"alkaid": version("alkaid")},
        details={
            "style": "unrolled",
            "top": design.top,
            "target": design.technology,
            "protect": False,
            "design_id": f"0x{design.identifier:08X}",
            "checksum": f"0x{design.checksum:08X}",
            "engine": {
                "queue_events": design.queue_events,
                "samples_per_beat": design.samples_per_beat,
                "adders_per_cycle": adders_per_cycle,
            },
            "ports": [asdict(port) for port in unrolled_ports(design)],
            "registers": unrolled_register_rows(),
            "layers": _layer_rows(plan, adders_per_cycle),
            "planned": {name: figure.value for name, figure in estimate_unrolled(plan).items()}
            | {"combiner_cycles": combiner_cycles(len(ensemble.members))},
        },
    )


def _layer_rows(plan: UnrolledPlan, adders_per_cycle: int) -> list[dict[str, Any]]:
    """Every adder is just as wide as its own sum can be, so there is no headroom."""
    ensemble = plan.ensemble
    sum_bits = {name: bounds.bits for name, bounds in shared_bounds(ensemble).items()}
    weight_bits = {
        "novelty": novelty.WEIGHT.bits,
        "linear": ensemble.linear and ensemble.linear.layer.weight_bits,
    }
    by_layer = zip(*ensemble_bounds(ensemble), strict=True)
    for name, layer, bounds in zip(ensemble.layer_names, ensemble.layers, by_layer, strict=True):
        sum_bits[name], weight_bits[name] = max(each.bits for each in bounds), layer.weight_bits
    return [
        {
            "name": layer.name,
            "shared": layer.name not in ensemble.layer_names,
            "input": str(layer.graph.input),
            "weights": f"s{weight_bits[layer.name]}",
            "output": str(layer.output),
            "adders": layer.adders,
            "sum_bits": sum_bits[layer.name],
            "headroom_bits": 0,
            "cycles": layer.cycles(adders_per_cycle),
        }
        for layer in plan.network.layers
    ]
