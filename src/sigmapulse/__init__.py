"""From digitized detector pulses to verified firmware. See docs/api.md.

>>> import sigmapulse
>>> sigmapulse.load_config("baseline_8bit").parameters
200140
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from sigmapulse.errors import CheckError, InputError, SigmapulseError, ToolError

if TYPE_CHECKING:
    from sigmapulse.api import (
        Build,
        compare,
        doctor,
        init,
        inspect,
        load_config,
        load_model,
        run_study,
        search,
    )

__all__ = [
    "Build",
    "CheckError",
    "InputError",
    "SigmapulseError",
    "ToolError",
    "compare",
    "doctor",
    "init",
    "inspect",
    "load_config",
    "load_model",
    "run_study",
    "search",
]


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that `sigmapulse --help` does not wait for numpy.
    if name in __all__:
        return getattr(import_module("sigmapulse.api"), name)
    raise AttributeError(f"module 'sigmapulse' has no attribute {name!r}")
