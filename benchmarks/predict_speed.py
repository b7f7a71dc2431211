"""The fast path against the C simulation of the same ensemble's HLS project, on one core each.

    python benchmarks/predict_speed.py hls_projects/baseline_8bit

The folder must have run `sigmapulse hls`. Exits 1 if the results differ, or the ratio is under 150.
"""

import argparse
import os
import sys
from collections.abc import Callable
from pathlib import Path

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np

from sigmapulse.firmware.hls import run_hls
from sigmapulse.model import golden
from sigmapulse.model.ensemble import Integers
from sigmapulse.model.fast import FastEnsemble
from sigmapulse.model.results import Results
from sigmapulse.model.storage import load_ensemble

TARGET_RATIO = 150
ROUNDS = 3


def cpu_seconds(engine: Callable[[Integers], Results], codes: Integers) -> float:
    """Of this process and its children, so that other work on the machine counts for little."""
    before = sum(os.times()[:4])
    engine(codes)
    return sum(os.times()[:4]) - before


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("build", type=Path)
    build = parser.parse_args().build
    ensemble = load_ensemble(build / "model/model.npz")
    with np.load(build / "model/evaluation.npz") as evaluation:
        codes = np.resize(evaluation["test_codes"], (30_000, ensemble.samples)).astype(np.int64)
    engines: dict[str, tuple[Callable[[Integers], Results], int]] = {
        "HLS C simulation": (lambda some: run_hls(ensemble, build / "hls", some), 300),
        "golden model": (lambda some: golden.run(ensemble, some), 1000),
        "fast path": (FastEnsemble(ensemble).run, len(codes)),
    }
    if len({tuple(engine(codes[:200]).words()) for engine, _ in engines.values()}) > 1:
        print("the engines give different results")
        return 1
    rates = dict.fromkeys(engines, 0.0)
    for _ in range(ROUNDS):
        for name, (engine, events) in engines.items():
            # Starting the simulator and loading its weights is not held against it.
            seconds = cpu_seconds(engine, codes[: events + 1]) - cpu_seconds(engine, codes[:1])
            rates[name] = max(rates[name], events / max(seconds, 0.01))
    for name, rate in rates.items():
        print(f"{name:<18}{rate:>10,.0f} events/s{rate / rates['HLS C simulation']:>8.1f} x")
    return int(rates["fast path"] < TARGET_RATIO * rates["HLS C simulation"])


if __name__ == "__main__":
    sys.exit(main())
