"""Events: simulators, file readers, and the preparation that turns waveforms into input codes."""

from sigmapulse.events.building import build_dataset, data_files
from sigmapulse.events.first_config import default_config_path, init_config
from sigmapulse.events.inspection import format_inspection, inspect_file

__all__ = [
    "build_dataset",
    "data_files",
    "default_config_path",
    "format_inspection",
    "init_config",
    "inspect_file",
]
