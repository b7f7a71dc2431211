"""Peak memory and time of `predict` on 100,000 and on 1,000,000 events. Linux only.

    python benchmarks/predict_scale.py hls_projects/baseline_8bit [npz:csv root:h5 ...]

The events are the build's own test windows, repeated. Exits 1 if a run takes 500 MB, or if ten times
the events take over twelve times as long.
"""

import argparse
import multiprocessing
import os
import re
import sys
import tempfile
import time
from pathlib import Path

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np
from numpy.typing import NDArray

from sigmapulse.config.file_options import Reading
from sigmapulse.events.preparation import Preparation
from sigmapulse.model.storage import load_ensemble
from sigmapulse.predict import predict_file

SIZES = (100_000, 1_000_000)
PAIRS = ("npz:csv", "h5:parquet", "root:h5", "parquet:root", "wavedump:csv", "csv:csv")
MAX_MEGABYTES = 500
MAX_TIME_RATIO = 12
BASKET_EVENTS = 20_000


def write(path: Path, records: NDArray[np.float32]) -> None:
    events, samples = records.shape
    match path.suffix:
        case ".npz":
            np.savez(path, waveforms=records)
        case ".h5":
            import h5py

            with h5py.File(path, "w") as file:
                file["waveforms"] = records
        case ".root":
            import uproot

            with uproot.recreate(path, compression=uproot.LZ4(1)) as file:
                tree = file.mktree("events", {"waveforms": np.dtype((np.float32, (samples,)))})
                for start in range(0, events, BASKET_EVENTS):
                    tree.extend({"waveforms": records[start : start + BASKET_EVENTS]})
        case ".parquet":
            import pyarrow.parquet

            column = pyarrow.FixedSizeListArray.from_arrays(records.ravel(), samples)
            pyarrow.parquet.write_table(pyarrow.table({"waveforms": column}), path)
        case ".wavedump":
            headers = np.zeros((events, 6), "<u4")
            headers[:, 0], headers[:, 4] = 24 + 4 * samples, np.arange(events)
            np.hstack([headers, records.view("<u4")]).tofile(path)
        case _:
            import pyarrow.csv

            pyarrow.csv.write_csv(pyarrow.table({f"s{at}": records[:, at] for at in range(samples)}), path)


def measure(model: Path, file: Path, out: Path, reading: Reading) -> tuple[int, float, float]:
    """Events, CPU seconds and peak megabytes. Runs in a fresh process."""
    sys.stderr = Path(os.devnull).open("w")  # noqa: SIM115 - for the rest of the process
    started = time.process_time()
    events = predict_file(load_ensemble(model), [file], out, reading=reading).events
    seconds = time.process_time() - started
    (kibibytes,) = re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())
    return events, seconds, int(kibibytes) * 1024 / 1e6


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("build", type=Path)
    parser.add_argument("pairs", nargs="*", default=PAIRS, metavar="INPUT:OUTPUT")
    arguments = parser.parse_args()
    model = arguments.build / "model/model.npz"
    preparation = Preparation.from_json(load_ensemble(model).preparation)
    with np.load(arguments.build / "model/evaluation.npz") as evaluation:
        codes = evaluation["test_codes"].astype(np.int64)
    windows = ((codes - preparation.pedestal) * preparation.lsb + preparation.baseline).astype(np.float32)
    reading = Reading(period_ns=preparation.tick * preparation.subsample, scale=1, dtype="float32")
    failed = False
    print(f"{'input:output':<14}" + "".join(f"{size:>12,} events" for size in SIZES) + "  time ratio")
    for pair in arguments.pairs:
        kind, output = pair.split(":")
        runs = []
        for size in SIZES:
            with (
                tempfile.TemporaryDirectory() as folder,
                multiprocessing.get_context("spawn").Pool(1) as pool,
            ):
                file = Path(folder, f"events.{kind}")
                write(file, np.resize(windows, (size, preparation.samples)))
                events, *cost = pool.apply(measure, (model, file, Path(folder, f"out.{output}"), reading))
            runs.append(cost)
            failed |= events != size or cost[1] >= MAX_MEGABYTES
        ratio = runs[1][0] / runs[0][0]
        failed |= ratio > MAX_TIME_RATIO
        costs = "".join(f"{seconds:>9.1f} s{megabytes:>5.0f} MB" for seconds, megabytes in runs)
        print(f"{pair:<14}{costs}{ratio:>12.1f}", flush=True)
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
