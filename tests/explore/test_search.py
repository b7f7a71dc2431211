import csv
import json
import signal
import subprocess
import sys
import time
from contextlib import ExitStack

import pytest
import yaml
from distributed import Client

from sigmapulse import CheckError, load_config
from sigmapulse.config.search import Search
from sigmapulse.explore import explore
from sigmapulse.explore.points import Point, choose, pareto_front
from sigmapulse.explore.space import OverBudgetError, fit

SMALL = {
    "extends": "tiny_8bit",
    "data": {"simulation": {"train": 500, "validation": 300, "test": 100, "outliers": 50}},
    "training": {"steps": 30, "quantized_steps": 0, "optimizer": "adam"},
    "search": {
        "conv_layers": [0],
        "dense_layers": [1],
        "widths": [4, 6, 8, 64],
        "bits": [6, 8],
        "members": [1],
    },
    "budgets": {"macs": 400, "interval_cycles": 100},
}


@pytest.fixture
def config(tmp_path):
    (tmp_path / "small.yaml").write_text(yaml.safe_dump(SMALL))
    return tmp_path / "small.yaml"


def keys(dense, members=2):
    return {
        "network": {"conv": [], "dense": dense},
        "bits": {"weights": 8, "activations": 8},
        "members": members,
    }


def wait_for(condition, seconds=240):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.05)
    return value


def start(stack, *arguments, log):
    stream = stack.enter_context(log.open("a"))
    process = stack.enter_context(
        subprocess.Popen([sys.executable, "-m", *arguments], stdout=stream, stderr=stream)
    )
    stack.callback(process.kill)
    return process


def test_a_faster_budget_gets_more_multipliers_and_no_more_than_it_needs():
    def costs(interval):
        limits = {"hardware": {"multipliers": 64}, "budgets": {"interval_cycles": interval}}
        return fit(load_config("tiny_8bit", limits), keys([32]))

    # With packed multipliers a 12-bit sample takes two passes, so 24 would need over 170 cycles.
    slow, fast = costs(1200), costs(160)
    assert (slow["macs"], slow["multipliers"], fast["multipliers"]) == (2304, 2, 32)
    assert fast["interval_cycles"] <= 160 and fast["dsp"] == 17


@pytest.mark.parametrize(
    ("budgets", "reason"),
    [
        ({"macs": 2303}, "budgets.macs"),
        ({"event_rate_hz": 1e6}, "hardware.multipliers"),
        ({"resources": {"xc7": {"dsp": 3}}}, "budgets.resources.xc7.dsp"),
    ],
)
def test_a_candidate_over_budget_is_not_trained(budgets, reason):
    with pytest.raises(OverBudgetError, match=reason):
        fit(load_config("tiny_8bit", {"budgets": budgets}), keys([32]))


def test_budgets_that_nothing_fits_are_named(config, tmp_path):
    with pytest.raises(CheckError, match=r"no candidate under `search` fits; most break budgets\.macs"):
        explore(load_config(config, {"budgets": {"macs": 10}}), tmp_path / "out")


def test_the_choice_is_the_smallest_of_the_nearly_best():
    scores = [(-1.0, 0.99, 900), (-0.995, 0.99, 500), (-0.9, 0.99, 100), (-2.0, 0.9, 900), (-0.9, 0.98, 200)]
    points = [Point(index, {}, {"macs": macs}, nll, auc) for index, (nll, auc, macs) in enumerate(scores)]
    assert [point.trial for point in pareto_front(points)] == [0, 1, 2, 3]
    assert choose(points, Search()).trial == 1


@pytest.mark.slow
def test_a_killed_search_carries_on_where_it_was(config, tmp_path):
    command = ["sigmapulse", "explore", config, "--out", tmp_path / "out", "--trials", "3", "--workers", "1"]
    log = tmp_path / "log"
    with ExitStack() as stack:
        first = start(stack, *command, "--no-build", log=log)
        wait_for(lambda: "NLL" in log.read_text() or first.poll() is not None)
        first.kill()
        assert first.wait() == -signal.SIGKILL, log.read_text()
        with (tmp_path / "out/trials.jsonl").open("a") as journal:
            journal.write('{"op_code": 4, "wor')
        assert start(stack, *command, "--no-build", log=log).wait(240) == 0, log.read_text()

    assert log.read_text().count("NLL") == 3 and "Keeping 1 trials" in log.read_text()
    rows = list(csv.DictReader((tmp_path / "out/results/trials.csv").open()))
    assert len({row["design"] for row in rows}) == 3 and all(int(row["macs"]) <= 400 for row in rows)
    (row,) = (row for row in rows if row["chosen"] == "1")
    chosen = load_config(tmp_path / "out/results/chosen.yaml")
    assert (chosen.macs, chosen.hardware.multipliers) == (int(row["macs"]), int(row["multipliers"]))
    assert (tmp_path / "out/results/pareto.png").read_bytes().startswith(b"\x89PNG")


def test_a_dask_search_outlives_a_killed_worker(config, tmp_path):
    log, contact = tmp_path / "log", tmp_path / "scheduler.json"
    loopback = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    with ExitStack() as stack:
        start(
            stack,
            "distributed.cli.dask_scheduler",
            *loopback,
            "--port",
            "0",
            "--scheduler-file",
            contact,
            log=log,
        )
        wait_for(lambda: contact.exists() and contact.read_text().endswith("}"))
        address = json.loads(contact.read_text())["address"]
        worker = ["distributed.cli.dask_worker", address, *loopback, "--no-nanny", "--nthreads", "1"]
        doomed, _ = (start(stack, *worker, "--name", name, log=log) for name in ("doomed", "survivor"))
        client = stack.enter_context(Client(address))
        client.wait_for_workers(2, timeout=120)

        options = ["--out", tmp_path / "out", "--trials", "2", "--scheduler", address, "--no-build"]
        search = start(stack, "sigmapulse", "explore", config, *options, log=log)
        wait_for(lambda: all(client.processing().values()) or search.poll() is not None)
        doomed.kill()
        assert search.wait(240) == 0, log.read_text()
        assert len(client.nthreads()) == 1
    assert len(list(csv.DictReader((tmp_path / "out/results/trials.csv").open()))) == 2
