"""One member through hls4ml. Importing this module imports TensorFlow."""

import re
import shutil
import tempfile
from pathlib import Path
from typing import Any

import hls4ml
from hls4ml.converters.keras_v3 import layer_handlers

from sigmapulse.errors import ToolError
from sigmapulse.firmware.hls.naming import INPUT_LAYER, member_name, output_name
from sigmapulse.firmware.hls.network import rebuild_member
from sigmapulse.firmware.hls.rendering import render
from sigmapulse.firmware.hls.reuse import ReusePlan
from sigmapulse.firmware.hls.scaling import scale_layer
from sigmapulse.model.ensemble import Ensemble, NumberFormat

_WEIGHT_INCLUDE = r'#include "weights/\w+\.h"\n'
# What hls4ml writes for a network that is its own top and reads its weights from files.
_STANDALONE_LINES = {
    "vitis": [r" *#pragma HLS INTERFACE .*\n"],
    "catapult": [
        r"#pragma hls_resource .*\n",
        r"(?s)#ifndef __SYNTHESIS__\n *static bool loaded_weights.*?#endif\n",
    ],
}


def _activation_handler(layer: Any, inputs: Any, outputs: Any) -> tuple[dict[str, Any]]:
    is_relu = type(layer.activation).__name__ == "quantized_relu"
    return (
        {
            "name": layer.name,
            "class_name": "Activation",
            "activation": "relu" if is_relu else "linear",
            "input_keras_tensor_names": [tensor.name for tensor in inputs],
            "output_keras_tensor_names": [tensor.name for tensor in outputs],
        },
    )


# hls4ml 1.3 cannot read a QActivation from Keras 3; later versions bring their own handler.
layer_handlers.setdefault("qkeras.qlayers.QActivation", _activation_handler)


def convert_member(ensemble: Ensemble, member: int, plan: ReusePlan, backend: str) -> Any:
    """hls4ml's graph of one member, with the types that the proven bounds call for."""
    layers = zip(ensemble.layer_names, ensemble.members[member], ensemble.layer_inputs, strict=True)
    scaled = {name: scale_layer(layer, arriving) for name, layer, arriving in layers}
    settings: dict[str, dict[str, Any]] = {INPUT_LAYER: {"Precision": {"result": _code_type(ensemble.input)}}}
    for reuse, layer in zip(plan.layers, ensemble.layers, strict=True):
        sums = scaled[reuse.name].sum_type
        settings[reuse.name] = {
            "ReuseFactor": reuse.reuse_factor,
            "Precision": dict.fromkeys(("accum", "result"), f"fixed<{sums.bits},{sums.integer}>"),
        }
        settings[output_name(member, reuse.name)] = {
            "Precision": {"result": _code_type(layer.output, ",RND_CONV,SAT")},
            "Trace": True,
        }
    graph = hls4ml.converters.convert_from_keras_model(
        rebuild_member(ensemble, member),
        project_name=member_name(member),
        backend=backend,
        io_type="io_stream",
        hls_config={
            "Model": {"Precision": "fixed<16,6>", "ReuseFactor": 1, "Strategy": "Resource"},
            "LayerName": settings,
        },
        bit_exact=False,
        allow_da_fallback=False,
        **({"write_weights_txt": False} if backend == "vitis" else {}),
    )
    graph.config.trace_output = True
    for reuse in plan.layers:
        node = graph.graph[reuse.name]
        if node.get_attr("reuse_factor") != reuse.reuse_factor:
            raise ToolError(
                f"{reuse.name}: hls4ml replaced the reuse factor {reuse.reuse_factor} "
                f"with {node.get_attr('reuse_factor')}"
            )
        # Keras keeps 24 bits of a bias, and ours may have 32.
        node.weights["bias"].data = scaled[reuse.name].bias
    return graph


def write_member(graph: Any, backend: str, top: str, folder: Path) -> None:
    """Write hls4ml's sources for a member, made fit to be one block among several."""
    name = graph.config.get_project_name()
    writer = graph.config.backend.writer
    (folder / "weights").mkdir(parents=True)
    with tempfile.TemporaryDirectory() as scratch:
        written = Path(scratch, "firmware")
        written.mkdir()
        graph.config.config["OutputDir"] = scratch
        for part in ("project_cpp", "project_header", "defines", "parameters"):
            getattr(writer, f"write_{part}")(graph)
        for file in (f"{name}.cpp", f"{name}.h", "defines.h", "parameters.h"):
            text = (written / file).read_text(encoding="utf-8")
            if file.endswith(".cpp"):
                text = _as_block(text, backend)
            (folder / file).write_text(_in_namespace(text, f"{top}_{name}"), encoding="utf-8")
    for node in graph.get_layers():
        for kind, array in node.weights.items():
            order = "by output channel, then tap, then input channel" if kind == "weight" else "by channel"
            render(
                "parameter.h",
                folder / "weights" / f"{array.name}.h",
                meaning=f"{name}, {node.name}: each {kind} over 2^shift, {order}",
                type=array.type.name,
                array=array.name,
                values=list(array),
            )


def write_libraries(backend: str, folder: Path) -> list[str]:
    """Copy hls4ml's headers once for all members. Returns the sub-folders for g++'s include path."""
    templates = Path(hls4ml.__file__).parent / "templates"
    sources = {
        "vitis": {
            "vivado/nnet_utils": "nnet_utils",
            "vitis/nnet_utils": "nnet_utils",
            "vivado/ap_types": "ap_types",
        },
        "catapult": {"catapult/nnet_utils": "nnet_utils"}
        | {f"catapult/{package}/include": package for package in ("ac_types", "ac_math", "ac_simutils")},
    }[backend]
    for source, name in sources.items():
        shutil.copytree(templates / source, folder / name, dirs_exist_ok=True, copy_function=shutil.copyfile)
    return sorted(set(sources.values()))


def _code_type(code: NumberFormat, modes: str = "") -> str:
    return f"{'' if code.signed else 'u'}fixed<{code.bits},{code.bits}{modes}>"


def _as_block(source: str, backend: str) -> str:
    for pattern in _STANDALONE_LINES[backend]:
        source = _replace(pattern, "", source)
    if backend == "catapult":
        source = _replace("#pragma hls_design top", "#pragma hls_design block", source)
        channels = re.findall(r"static ac_channel<.*> (\w+)", source)
        checks = "".join(f'    expect_drained({channel}, "{channel}");\n' for channel in channels)
        source = _replace(r"}\s*\Z", f"#ifndef __SYNTHESIS__\n{checks}#endif\n}}\n", source)
    return source


def _in_namespace(source: str, namespace: str) -> str:
    """Wrap all that follows the library includes. hls4ml can do this for Vitis, but not for Catapult."""
    source = re.sub(r" *// hls-fpga-machine-learning .*\n", "", source)
    *_, last_include = re.finditer(rf"(?!{_WEIGHT_INCLUDE})#include .*\n", source)
    head, body = source[: last_include.end()], source[last_include.end() :].strip()
    if re.search(_WEIGHT_INCLUDE, body):
        head += '#include "simulation.h"\n'
    guard_end = "\n#endif\n" if body.endswith("#endif") else ""
    return f"{head}\nnamespace {namespace} {{\n\n{body.removesuffix('#endif').strip()}\n\n}}\n{guard_end}"


def _replace(pattern: str, replacement: str, source: str) -> str:
    replaced, count = re.subn(pattern, replacement, source)
    if not count:
        raise ToolError(f"hls4ml {hls4ml.__version__} no longer writes {pattern!r}; install hls4ml 1.3")
    return replaced
