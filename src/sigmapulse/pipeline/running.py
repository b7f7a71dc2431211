"""Running a build's model on files, with the engine that was asked for."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from sigmapulse.config.file_options import Reading
from sigmapulse.errors import InputError
from sigmapulse.events.run import expand
from sigmapulse.model.ensemble import Integers
from sigmapulse.model.results import Results
from sigmapulse.pipeline import model_stage
from sigmapulse.pipeline.frontend_stages import FrontendStages, require_frontend
from sigmapulse.pipeline.hardware_stages import HardwareStages
from sigmapulse.pipeline.model_source import ModelSource
from sigmapulse.pipeline.records import Record
from sigmapulse.pipeline.styles import rtl_style
from sigmapulse.progress import say

if TYPE_CHECKING:
    from sigmapulse.monitor import Drift, Watch
    from sigmapulse.predict import Summary

ENGINES = ("golden", "hls", "rtl", "board")
_NO_TRAINING_RUN = f"lacks its training run, which the build folder keeps in {model_stage.EVALUATION}"


def predict(
    source: ModelSource,
    files: list[Path],
    out: Path,
    engine: str,
    keep: Sequence[str],
    reading: Reading,
    *,
    stream: bool,
    port: str | None,
) -> "Summary":
    from sigmapulse import events, predict
    from sigmapulse.config.data import Data

    if engine not in ENGINES:
        raise InputError(f"the engine must be one of {', '.join(ENGINES)}, not {engine!r}")
    if (engine == "board") != (port is not None):
        raise InputError("--engine board and --port DEVICE go together")
    if stream or port:
        return _predict_hits(source, expand(files), out, engine, port, keep, reading)
    run = partial(
        predict.predict_file,
        files=events.data_files(Data(), files),
        out=out,
        reading=reading,
        keep=keep,
    )
    if engine != "golden":
        source.require_integers(f"the {engine} engine")
    if source.file and engine == "golden":
        say(f"The run is not checked for drift: {source.file} {_NO_TRAINING_RUN}.")
        return run(source.load())
    if engine == "golden":
        watch = _watch_current(source, reading)
        summary = run(watch.model, observe=watch.add)
    else:
        with source.stages(f"the {engine} engine") as stages:
            watch = _watch(source, stages.model_record, reading)
            summary = run(stages.ensemble, engine=_engine(source, stages, engine), observe=watch.add)
    watch.warn_of_drift(files)
    return summary


def monitor(source: ModelSource, files: list[Path], page: Path | None, reading: Reading) -> "Drift":
    from sigmapulse.monitor import monitor_files

    if source.file:
        raise InputError(f"{source.file}: {_NO_TRAINING_RUN}; name that folder")
    run = expand(files)
    return monitor_files(_watch_current(source, reading), run, page)


def _predict_hits(
    source: ModelSource,
    files: list[Path],
    out: Path,
    engine: str,
    port: str | None,
    keep: Sequence[str],
    reading: Reading,
) -> "Summary":
    from sigmapulse.predict.hit_table import predict_stream

    if engine == "hls":
        raise InputError(
            "--stream needs the front end, which the HLS project lacks; use --engine golden or rtl"
        )
    if not source.file:
        require_frontend(source.config)
    channels = source.config.frontend.channels if source.config.frontend else 1
    run = partial(predict_stream, paths=files, out=out, channels=channels, reading=reading, keep=keep)
    if engine == "golden":
        return run(source.ensemble())
    with (
        source.stages(f"the {engine} engine") as stages,
        FrontendStages(source.runner, stages).engine(engine, port) as hardware,
    ):
        return run(stages.ensemble, engine=hardware)


def _watch_current(source: ModelSource, reading: Reading) -> "Watch":
    with source.locked():
        return _watch(source, source.record(), reading)


def _watch(source: ModelSource, model: Record, reading: Reading) -> "Watch":
    from sigmapulse.monitor import Watch

    description = model.evidence.details.get("dataset", {})
    return Watch(source.stored_model(), source.out / model_stage.EVALUATION, description, reading)


def _engine(source: ModelSource, stages: HardwareStages, engine: str) -> Callable[[Integers], Results]:
    if engine == "hls":
        from sigmapulse.firmware.hls import run_hls

        source.runner.ensure(stages.hls(vendor=False))
        return partial(run_hls, stages.ensemble, source.folder.path / "hls")
    technology, run_rtl = source.config.hardware.target, rtl_style(source.config.hardware).run
    rtl = source.runner.ensure(stages.rtl(technology))
    if rtl.edited:
        source.runner.ensure(stages.sim(technology, rtl))
    return partial(run_rtl, stages.ensemble, stages.rtl_folder(technology), source.folder.claim("sim"))
