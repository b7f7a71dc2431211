"""Writes a self-contained RTL folder."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from sigmapulse.config.hardware import Hardware, Technology
from sigmapulse.evidence import Evidence, Figure
from sigmapulse.files import generated_folder
from sigmapulse.firmware.rtl.design import FILE_LIST, Design, save_design
from sigmapulse.firmware.rtl.image_file import IMAGE_FILE, image_bytes
from sigmapulse.firmware.rtl.layers import engine_ensemble
from sigmapulse.firmware.rtl.memories import FOLDED_GROUP, SPARE_BITS, WORD_BITS, stored_place
from sigmapulse.firmware.rtl.memory_layout import MemoryLayout, Words, lay_out, with_check_bits
from sigmapulse.firmware.rtl.parameters import core_parameters, program_literals
from sigmapulse.firmware.rtl.planner import plan_design
from sigmapulse.firmware.rtl.ports import top_ports
from sigmapulse.firmware.rtl.registers import MAP_VERSION, REVISION, Reg, register_rows
from sigmapulse.firmware.templating import templates_in
from sigmapulse.model.bounds import needed_sum_bits, shared_bounds
from sigmapulse.model.ensemble import Ensemble
from sigmapulse.model.results import word_layout
from sigmapulse.model.units import mean_steps, variance_steps

MEMORY_FOLDER = "memory"
_HERE = Path(__file__).parent
_TEMPLATES = templates_in(_HERE / "templates")


def hand_written_sources() -> list[Path]:
    """In compilation order, which puts the package first."""
    return sorted(_HERE.glob("modules/*.sv"), key=lambda path: (path.name != "sp_types.sv", path.name))


def register_package() -> str:
    """The source of sp_map, which is the same for every design."""
    template = _TEMPLATES.get_template("register_map.sv.j2")
    return template.render(registers=list(Reg), map_version=MAP_VERSION, revision=REVISION)


def write_rtl(
    ensemble: Ensemble, hardware: Hardware, technology: Technology, name: str, folder: Path
) -> Evidence:
    """Write the sources, file list, memory images, load image, C header and a README to `folder`."""
    ensemble = engine_ensemble(ensemble)
    design = plan_design(ensemble, hardware, technology, name)
    contents = lay_out(ensemble, design)
    # Only numbers and validated identifiers reach the templates; units, which are free text, do not.
    context = {
        "design": design,
        "checksum": contents.checksum,
        "signatures": contents.signatures,
        "novelty_threshold": contents.novelty_threshold,
        "calibration": contents.calibration.tolist(),
        "parameters": core_parameters(design),
        "program": program_literals(design),
        "ports": top_ports(len(ensemble.targets), design.samples_per_beat),
        "fields": word_layout(design.architecture.targets),
        "scales": list(zip(ensemble.targets, mean_steps(ensemble), variance_steps(ensemble), strict=True)),
        "registers": list(Reg),
        "register_rows": register_rows(),
        "map_version": MAP_VERSION,
        "cuts": contents.cuts,
        "memory_folder": MEMORY_FOLDER,
    }
    modules = {path.name: path.read_text(encoding="utf-8") for path in hand_written_sources()}

    def render(template: str) -> str:
        return _TEMPLATES.get_template(f"{template}.j2").render(context)

    sources = {
        "sp_map.sv": register_package(),
        **modules,
        f"{design.top}.sv": render("top.sv"),
    }
    files = sources | {
        FILE_LIST: "".join(f"{source}\n" for source in sources),
        "sigmapulse_registers.h": render("registers.h"),
        "README.md": render("README.md"),
    }
    if design.preloaded:
        for kind, words in contents.memories.items():
            files |= _memory_files(kind, words, design)
    with generated_folder(folder) as staging:
        (staging / MEMORY_FOLDER).mkdir()
        for file_name, text in files.items():
            (staging / file_name).write_text(text, encoding="utf-8", newline="\n")
        (staging / IMAGE_FILE).write_bytes(image_bytes(contents))
        save_design(design, staging)
    return _evidence(ensemble, design, contents)


def _memory_files(kind: str, words: Words, design: Design) -> dict[str, str]:
    page_rows, folded = (1 << design.page_bits, design.folded_banks) if kind == "weights" else (len(words), 0)
    if len(words) > page_rows:
        words = np.pad(words, [(0, -len(words) % page_rows), (0, 0)])
    columns = dict(enumerate((with_check_bits(words) if design.protect else words.astype(np.int64)).T))
    for bank in range(0, folded, FOLDED_GROUP):
        homeless = columns.pop(bank)
        for bit in range(0, WORD_BITS, SPARE_BITS):
            host, place = stored_place(bank, bit, folded)
            columns[host] |= (homeless >> bit) % 2**SPARE_BITS << place

    def lines(bank: int, first: int) -> str:
        digits = 10 if design.protect else 9 if bank < folded else 8
        return "".join(f"{word:0{digits}x}\n" for word in columns[bank][first : first + page_rows].tolist())

    return {
        f"{MEMORY_FOLDER}/{kind}_{bank:04}_{page}.mem": lines(bank, first)
        for page, first in enumerate(range(0, len(words), page_rows))
        for bank in columns
    }


def _evidence(ensemble: Ensemble, design: Design, contents: MemoryLayout) -> Evidence:
    weights = [layer.weights for member in ensemble.members for layer in member]
    zero_share = sum(int((each == 0).sum()) for each in weights) / sum(each.size for each in weights)
    return Evidence(
        figures={
            "multipliers": Figure(value=design.multipliers, unit="products/cycle", source="counted"),
            "weight_memory_bits": Figure(value=design.memory_bits, unit="bit", source="counted"),
            "zero_weight_share": Figure(value=zero_share, unit="fraction", source="counted"),
        },
        details={
            "top": design.top,
            "target": design.technology,
            "protect": design.protect,
            "design_id": f"0x{design.identifier:08X}",
            "checksum": f"0x{contents.checksum:08X}",
            "engine": {
                "lanes": design.datapath.lanes,
                "width": design.datapath.width,
                "products_per_multiplier": 1 + (design.datapath.packed or design.datapath.paired),
                "accumulator_bits": design.precision.sum_bits,
                "queue_events": design.queue_events,
                **{f"{bank.shape.name}_multipliers": bank.multipliers for bank in design.filter_banks},
            },
            "ports": [asdict(port) for port in top_ports(len(ensemble.targets), design.samples_per_beat)],
            "registers": register_rows(),
            "layers": _filter_rows(ensemble, design) + _layer_rows(ensemble, design),
            "planned": {
                "interval_cycles": design.interval_cycles,
                "latency_cycles": design.latency_cycles,
                "unaligned_interval_cycles": design.unaligned_interval_cycles,
                "combiner_cycles": design.datapath.combiner_cycles(design.architecture),
            },
        },
    )


def _filter_rows(ensemble: Ensemble, design: Design) -> list[dict[str, Any]]:
    """These run once for all members, and beside them."""
    bounds = shared_bounds(ensemble)
    return [
        {
            "name": bank.shape.name,
            "shared": True,
            "input": str(bank.shape.input),
            "weights": f"s{bank.shape.weight_bits}",
            "output": str(bank.shape.output),
            "macs": bank.shape.outputs * bank.shape.taps,
            "sum_bits": bounds[bank.shape.name].bits,
            "headroom_bits": bank.sum_bits - bounds[bank.shape.name].bits,
            "cycles": bank.cycles,
            "idle_cycles": bank.cycles - bank.passes * bank.sample_rows,
        }
        for bank in design.filter_banks
    ]


def _layer_rows(ensemble: Ensemble, design: Design) -> list[dict[str, Any]]:
    precision, jobs = design.precision, design.schedule.jobs
    sum_bits = needed_sum_bits(ensemble, precision.lift, precision.lifted)
    return [
        {
            "name": layer.name,
            "input": str(layer.input),
            "weights": f"s{layer.weight_bits}",
            "output": str(layer.output),
            "macs": layer.geometry.macs,
            "sum_bits": sum_bits[index],
            "headroom_bits": precision.sum_bits - sum_bits[index],
            "cycles": sum(job.steps for job in jobs if job.layer == index),
            "idle_cycles": sum(job.steps for job in jobs if job.layer == index and not job.multiplies),
        }
        for index, layer in enumerate(design.architecture.layers)
    ]
