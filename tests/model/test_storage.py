import json
import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from sigmapulse.errors import InputError
from sigmapulse.model import golden
from sigmapulse.model.ensemble import NumberFormat
from sigmapulse.model.stimulus import corner_events
from sigmapulse.model.storage import load_ensemble, read_archive, save_ensemble, write_archive
from sigmapulse.model.synthetic import random_ensemble

FIXTURES = Path(__file__).parent / "fixtures"


@pytest.fixture
def saved(tmp_path):
    save_ensemble(random_ensemble(), tmp_path / "model.npz")
    return tmp_path / "model.npz"


def test_a_model_comes_back_whole_and_saves_to_the_same_bytes(tmp_path):
    ensemble = random_ensemble(
        activation=NumberFormat(5, True), per_channel_shifts=True, lift=1, padding="valid"
    )
    ensemble = replace(ensemble, preparation={"polarity": -1}, provenance={"seed": 3})
    save_ensemble(ensemble, tmp_path / "a.npz")
    loaded = load_ensemble(tmp_path / "a.npz")
    save_ensemble(loaded, tmp_path / "b.npz")

    codes = corner_events(ensemble)
    assert golden.run(loaded, codes).words() == golden.run(ensemble, codes).words()
    assert (loaded.preparation, loaded.provenance) == ({"polarity": -1}, {"seed": 3})
    assert (tmp_path / "a.npz").read_bytes() == (tmp_path / "b.npz").read_bytes()


def test_a_version_1_file_still_gives_the_results_that_it_gave_when_written():
    stored = json.loads((FIXTURES / "version1.json").read_text())
    results = golden.run(load_ensemble(FIXTURES / "version1.npz"), np.array(stored["codes"]))
    assert [hex(word) for word in results.words()] == stored["words"]


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda header, arrays: header.update(version=99), "version 99 is newer"),
        (lambda header, arrays: header.update(format="other"), "format is 'other'"),
        (lambda header, arrays: header.pop("targets"), "'targets' is missing"),
        (lambda header, arrays: header.update(samples=12), "dense1: weights .* do not fit"),
        (lambda header, arrays: header["targets"][0].update(name="a;b"), "name must match"),
        (lambda header, arrays: header["targets"][0].update(gain=1.5), "time: gain must be an integer"),
        (lambda header, arrays: arrays["member1/layer2/weights"].fill(128), "member 1, layer 2: each weight"),
        (lambda header, arrays: arrays.update({"member0/layer0/bias": np.zeros(4)}), "cast"),
    ],
)
def test_a_damaged_model_is_refused_by_name(saved, damage, message):
    header, arrays = read_archive(saved, "sigmapulse-ensemble", 1)
    damage(header, arrays)
    write_archive(saved, header, arrays)
    with pytest.raises(InputError, match=f"model.npz: .*{message}"):
        load_ensemble(saved)


def test_a_cut_file_and_a_pickled_array_are_refused(saved):
    whole = saved.read_bytes()
    with zipfile.ZipFile(saved, "a") as archive, archive.open("extra.npy", "w") as entry:
        np.save(entry, np.array([{}], dtype=object))
    with pytest.raises(InputError, match="is not a whole"):
        load_ensemble(saved)
    saved.write_bytes(whole[:-40])
    with pytest.raises(InputError, match="is not a whole"):
        load_ensemble(saved)
