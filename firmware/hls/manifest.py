"""`project.json`: which model a project was written for, and with what settings."""

import hashlib
from pathlib import Path
from typing import Literal

from pydantic import BaseModel, ValidationError

from sigmapulse.errors import InputError
from sigmapulse.firmware.hls.reuse import ReusePlan
from sigmapulse.model.ensemble import Ensemble

FILE = "project.json"


class Project(BaseModel):
    format: Literal["sigmapulse-hls"] = "sigmapulse-hls"
    version: Literal[1] = 1
    backend: Literal["vitis", "catapult"]
    top: str
    model: str
    hls4ml: str
    reuse: ReusePlan


def model_digest(ensemble: Ensemble) -> str:
    """Changes with anything that can change a result word."""
    calibration = [(int(each.offset), int(each.gain), int(each.threshold)) for each in ensemble.targets]
    formats = f"{ensemble.samples} {ensemble.input} {ensemble.output_fraction_bits} {calibration}"
    digest = hashlib.sha256(formats.encode())
    for member in ensemble.members:
        for layer in member:
            digest.update(
                f"{layer.weights.shape} {layer.output} {layer.stride} {layer.padding} {layer.lift}".encode()
            )
            for array in (layer.weights, layer.bias, layer.shift):
                digest.update(array.astype("<i8").tobytes())
    return digest.hexdigest()


def load_project(folder: Path, ensemble: Ensemble) -> Project:
    """The project in `folder`, which must have been written for `ensemble`."""
    try:
        project = Project.model_validate_json((folder / FILE).read_bytes())
    except OSError as error:
        raise InputError(
            f"{folder / FILE}: {error.strerror}; run `sigmapulse hls` to write the project"
        ) from None
    except ValidationError:
        raise InputError(f"{folder / FILE}: is damaged, or from a newer sigmapulse") from None
    if project.model != model_digest(ensemble):
        raise InputError(f"{folder}: was written for another model; run `sigmapulse hls` again")
    return project
