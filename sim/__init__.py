"""cocotb testbenches for the RTL, and what runs them under Verilator."""

from sigmapulse.sim.suite import run_rtl, simulate

__all__ = ["run_rtl", "simulate"]
