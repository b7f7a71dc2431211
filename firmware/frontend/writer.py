"""Writes a self-contained folder: the front end, a copy of the core, and the files that integrate them."""

import shutil
from pathlib import Path

from sigmapulse.config.frontend import Frontend
from sigmapulse.evidence import Evidence, Figure
from sigmapulse.files import generated_folder
from sigmapulse.firmware.cores import load_core
from sigmapulse.firmware.frontend.design import FRONTEND_FILE, FrontendDesign
from sigmapulse.firmware.frontend.ports import core_side_ports, frontend_ports, processor_ports
from sigmapulse.firmware.frontend.registers import MAP_VERSION, FrontendReg, reset_values, setup_writes
from sigmapulse.firmware.rtl.design import DESIGN_FILE, FILE_LIST, source_files
from sigmapulse.firmware.rtl.image_file import IMAGE_FILE
from sigmapulse.firmware.rtl.registers import Reg
from sigmapulse.firmware.rtl.writer import MEMORY_FOLDER, hand_written_sources
from sigmapulse.firmware.templating import templates_in
from sigmapulse.hits import layout
from sigmapulse.hits.hit_file import file_header
from sigmapulse.hits.sigmas import ROOT_TABLE
from sigmapulse.model.ensemble import Ensemble

HEADER_FILE = "header.hits"
_HERE = Path(__file__).parent
_PACKAGE = "sp_frontend_types.sv"
# The front end uses these too, so they are there whatever the core is made of.
_SHARED_MODULES = ("sp_axil.sv", "sp_flop.sv", "sp_flop_copy.sv", "sp_ram.sv", "sp_state.sv")
_TEMPLATES = templates_in(_HERE / "templates")


def write_frontend(
    ensemble: Ensemble, frontend: Frontend, clock_mhz: float, rtl_folder: Path, folder: Path
) -> Evidence:
    """`rtl_folder` holds the core that was written for `ensemble`."""
    design = FrontendDesign.plan(ensemble, frontend, load_core(rtl_folder), clock_mhz)
    modules = sorted(_HERE.glob("modules/*.sv"), key=lambda path: (path.name != _PACKAGE, path.name))
    core = source_files(rtl_folder)
    names = {path.name for path in core}
    shared = [path for path in hand_written_sources() if path.name in set(_SHARED_MODULES) - names]
    memories = sorted(path.name for path in (rtl_folder / MEMORY_FOLDER).glob("*.mem"))
    sources = [
        *(path.name for path in (*core, *shared)),
        "sp_frontend_map.sv",
        *(path.name for path in modules),
        f"{design.top}.sv",
        f"{design.processor}.v",
    ]
    # Only numbers and validated identifiers reach the templates; units, which are free text, do not.
    context = {
        "design": design,
        "meaning": design.meaning,
        "layout": layout,
        "sources": sources,
        "memories": memories,
        "memory_folder": MEMORY_FOLDER,
        "registers": FrontendReg,
        "map_version": MAP_VERSION,
        "reset_values": reset_values(design),
        "setup_writes": setup_writes(design, design.channels),
        "core_data_register": Reg.DATA.address(),
        "root_table": sum(
            root << layout.SIGMA_MANTISSA_BITS * at for at, root in enumerate(ROOT_TABLE.tolist())
        ),
        "frontend_ports": frontend_ports(design),
        "core_side_ports": core_side_ports(design),
        "processor_ports": processor_ports(design),
    }
    templates = {
        "sp_frontend_map.sv": "register_map.sv",
        f"{design.top}.sv": "frontend.sv",
        f"{design.processor}.v": "processor.v",
        f"{design.processor}.core": "fusesoc.core",
        **{
            name: name
            for name in ("crossing.xdc", "clocks.xdc", "timing.sdc", "timing.lpf", "package_ip.tcl")
        },
        **{name: name for name in ("sigmapulse_hits.h", "README.md")},
    }
    texts = {name: _TEMPLATES.get_template(f"{each}.j2").render(context) for name, each in templates.items()}
    texts[FILE_LIST] = "".join(f"{name}\n" for name in sources)
    texts[FRONTEND_FILE] = design.model_dump_json(indent=1) + "\n"
    extras = [rtl_folder / name for name in (DESIGN_FILE, IMAGE_FILE, "sigmapulse_registers.h")]
    with generated_folder(folder) as staging:
        (staging / MEMORY_FOLDER).mkdir()
        for name in memories:
            shutil.copyfile(rtl_folder / MEMORY_FOLDER / name, staging / MEMORY_FOLDER / name)
        for path in (*core, *shared, *modules, *filter(Path.exists, extras)):
            shutil.copyfile(path, staging / path.name)
        for name, text in texts.items():
            (staging / name).write_text(text, encoding="utf-8", newline="\n")
        (staging / HEADER_FILE).write_bytes(file_header(design.meaning))
    hit_bits = design.meaning.hit_words * layout.WORD_BITS
    return Evidence(
        figures={"hit_bits": Figure(value=hit_bits, unit="bit", source="counted")},
        details={"design": design.model_dump(mode="json")},
    )
