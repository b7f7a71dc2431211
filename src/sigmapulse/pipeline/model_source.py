"""Where a build's model comes from: a config that may train it, a folder as it stands, or a file alone."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import Any

from sigmapulse.config import Config, load_config, shipped_configs
from sigmapulse.errors import InputError
from sigmapulse.model.ensemble import Ensemble
from sigmapulse.model.floating import FloatEnsemble
from sigmapulse.pipeline import model_stage
from sigmapulse.pipeline.folder import STATE, BuildFolder
from sigmapulse.pipeline.hardware_stages import HardwareStages
from sigmapulse.pipeline.model_file import config_of_file, is_model_file, load_model_file, model_file_in
from sigmapulse.pipeline.records import Origin, Record
from sigmapulse.pipeline.runner import Runner
from sigmapulse.pipeline.stored_config import load_stored_config

DEFAULT_OUT = Path("hls_projects")


def is_build_folder(model: str | Path) -> bool:
    return str(model) not in shipped_configs() and Path(model).is_dir()


class ModelSource:
    """`as_built` says that the model is never made again; `file` is set if it has no build folder."""

    def __init__(
        self,
        model: str | Path | Config,
        out: str | Path | None,
        data: list[Path],
        reading: dict[str, Any],
        *,
        reset: bool,
        retrain: bool,
    ) -> None:
        self._data, self._reading, self._reset = data, reading, reset
        self._retrain = retrain
        self.as_built = not isinstance(model, Config) and (is_build_folder(model) or is_model_file(model))
        self.file: Path | None = None
        if isinstance(model, Config):
            self.config = model
        elif self.as_built:
            if out or data or reading or reset or retrain:
                what = "a model file" if is_model_file(model) else "a build folder"
                raise InputError(f"{model}: {what} is used as it stands; name a config to change it")
            self.config, self.file = _as_it_stands(Path(model))
            out = Path(model).parent if is_model_file(model) else model
        else:
            self.config = load_config(model)
        self.out = Path(out) if out else DEFAULT_OUT / self.config.name
        self.folder = BuildFolder(self.out)
        self.runner = Runner(self.folder)

    def record(self, imported: Origin | None = None) -> Record:
        """The model's record, after training or importing it if that is due. Call with the lock held."""
        if self.as_built and not imported:
            return model_stage.built_model(self.runner)
        last = (not self._reset and self.folder.load("origin", Origin)) or Origin()
        origin = model_stage.next_origin(self.config, last, self._data, self._reading, imported)
        record, self.config = model_stage.ensure_model(
            self.runner, self.config, origin, retrain=self._retrain
        )
        self._reset = self._retrain = False
        return record

    def load(self) -> Ensemble | FloatEnsemble:
        if self.file:
            return load_model_file(self.file)
        with self.locked():
            self.record()
            return self.stored_model()

    def stored_model(self) -> Ensemble | FloatEnsemble:
        """Call after `record`, with the lock held."""
        name = model_stage.ENSEMBLE if self.config.bits else model_stage.FLOAT_ENSEMBLE
        return load_model_file(self.out / name)

    def ensemble(self) -> Ensemble:
        self.require_integers("an integer ensemble")
        model = self.load()
        assert isinstance(model, Ensemble)
        return model

    def locked(self) -> AbstractContextManager[None]:
        if self.file:
            raise InputError(
                f"{self.file}: a model without its build folder's {STATE}/config.json can only "
                "predict, with --engine golden, and be packed; name its config, with --out for the folder"
            )
        return self.folder.locked()

    @contextmanager
    def stages(self, what: str) -> Iterator[HardwareStages]:
        self.require_integers(what)
        with self.locked():
            model = self.record()
            yield HardwareStages(self.folder, self.config, model)

    def require_integers(self, what: str) -> None:
        if self.config.bits is None:
            raise InputError(
                f"{self.config.name} is a float model (bits: null), a software reference that cannot give "
                f"{what}; use a quantized config such as baseline_8bit"
            )


def _as_it_stands(path: Path) -> tuple[Config, Path | None]:
    """The config of a built model; and its file, if there is no build folder's state to go with it."""
    if not is_model_file(path):
        if config := load_stored_config(BuildFolder(path)):
            return config, None
        if (file := model_file_in(path)) is None:
            raise InputError(f"{path}: is a folder, but not a build folder: it has no {STATE}/config.json")
        path = file
    return config_of_file(path), path
