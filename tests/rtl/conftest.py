import numpy as np
import pytest

from sigmapulse.config.hardware import Hardware
from sigmapulse.firmware.rtl import write_rtl
from sigmapulse.model.stimulus import corner_events
from sigmapulse.sim.runner import design_simulator, run_benches


@pytest.fixture(scope="session")
def events_for():
    def events(ensemble, count=30):
        noise = np.random.default_rng(0).integers(
            ensemble.input.low + 1, ensemble.input.high, size=(count, ensemble.samples)
        )
        return np.vstack([noise, corner_events(ensemble)])

    return events


@pytest.fixture(scope="session")
def bench(events_for):
    """Run benches on a model's RTL in `folder`, which is written there unless it already has been."""

    def run(ensemble, folder, benches=("bench_events",), codes=None, only="", **hardware):
        if not (folder / "rtl").exists():
            settings = Hardware(**hardware)
            write_rtl(ensemble, settings, settings.target, "model", folder / "rtl")
        codes = events_for(ensemble) if codes is None else codes
        simulator = design_simulator(folder / "rtl", 0)
        return run_benches(simulator, benches, ensemble, folder / "rtl", codes, folder / "sim", only=only)

    return run
