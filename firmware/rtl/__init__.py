"""The SystemVerilog implementation: hand-written modules under a generated top."""

from sigmapulse.firmware.rtl.design import Design, load_design
from sigmapulse.firmware.rtl.planner import plan_design
from sigmapulse.firmware.rtl.writer import write_rtl

__all__ = ["Design", "load_design", "plan_design", "write_rtl"]
