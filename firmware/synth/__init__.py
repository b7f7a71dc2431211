"""Open-source synthesis of the RTL: cell counts, place and route, static timing."""

from sigmapulse.firmware.synth.flow import synthesize
from sigmapulse.firmware.synth.parts import PARTS

__all__ = ["PARTS", "synthesize"]
