"""Runs the tutorial's commands as they are printed, on a DRS4 file of simulated pulses."""

import csv
import json
import re
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import yaml

TUTORIAL = Path(__file__).parents[2] / "docs/tutorial.md"
SMALLER = {
    "network": {"conv": [{"channels": 4}], "dense": [16]},
    "members": 2,
    "training": {"steps": 600, "quantized_steps": 400, "batch_size": 64, "learning_rate": 0.01},
    "hardware": {"multipliers": 8},
}


@pytest.mark.slow
def test_from_a_digitizer_file_to_the_report(make, tmp_path):
    volts, start, _ = make.run(400, 1024, period=0.2, noise=0.005)
    raw, widths = (volts + 0.5) * 65536, np.tile([0.199, 0.201], 512)
    (tmp_path / "run.bin").write_bytes(make.drs4({(1, 1): raw}, range(400), {(1, 1): widths}))

    for line in "".join(re.findall(r"```sh\n(.*?)```", TUTORIAL.read_text(), re.DOTALL)).splitlines():
        program, *arguments = shlex.split(line)
        command = [sys.executable, "-m", program] if program == "sigmapulse" else [program]
        done = subprocess.run(
            [*command, *arguments], cwd=tmp_path, capture_output=True, text=True, timeout=900
        )
        assert done.returncode == 0, f"{line}\n{done.stdout}{done.stderr}"
        if arguments[0] == "init":
            config = tmp_path / "mine.yaml"
            config.write_text(yaml.safe_dump(yaml.safe_load(config.read_text()) | SMALLER))

    assert (tmp_path / "run.png").exists() and (tmp_path / "run-rtl.csv").exists()
    assert "the same waveform" in (tmp_path / "mine/report.html").read_text()
    assert json.loads((tmp_path / "mine/report.json").read_text())["figures"]["latency_cycles"]["value"] > 0
    with (tmp_path / "run.csv").open() as stream:
        times = np.array([float(row["time"]) for row in csv.DictReader(stream)])
    assert np.median(np.abs(times - start - 0.232 * 4)) < 0.2
