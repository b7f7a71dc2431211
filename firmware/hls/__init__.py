"""The HLS implementation: hls4ml members between a hand-written framer and combiner."""

from sigmapulse.firmware.hls.stage import build_hls, check_hls, run_hls

__all__ = ["build_hls", "check_hls", "run_hls"]
