"""Load images, and the C header that loads them."""

import shutil
import subprocess
from dataclasses import replace
from pathlib import Path

import pytest

from sigmapulse.config.hardware import Hardware
from sigmapulse.errors import CheckError, InputError
from sigmapulse.firmware.image import write_image
from sigmapulse.firmware.rtl import write_rtl
from sigmapulse.firmware.rtl.image_file import read_image
from sigmapulse.firmware.rtl.registers import register_rows
from sigmapulse.model.storage import load_ensemble
from sigmapulse.model.synthetic import random_ensemble

HERE = Path(__file__).parent
BUILT, RETRAINED = random_ensemble(seed=1), random_ensemble(seed=2)


@pytest.fixture
def rtl(tmp_path):
    write_rtl(BUILT, Hardware(multipliers=8), "asic", "model", tmp_path / "rtl")
    return tmp_path / "rtl"


def test_a_packed_model_runs_bit_exact_on_hardware_built_for_another(rtl, bench):
    assert "differ from the golden model" in bench(RETRAINED, rtl.parent).failures[0]
    write_image(RETRAINED, rtl, rtl / "image.bin")
    assert bench(RETRAINED, rtl.parent).failures == []


def with_first_layers(ensemble, **changes):
    members = tuple(
        (replace(m[0], **{k: f(m[0]) for k, f in changes.items()}), *m[1:]) for m in ensemble.members
    )
    return replace(ensemble, members=members)


@pytest.mark.parametrize(
    ("model", "reason"),
    [
        (random_ensemble(members=3), "members is 3 in the model, and 2 in the hardware"),
        (random_ensemble(dense=[9]), "dense1 out_channels is 9 in the model, and 8 in"),
        (random_ensemble(dense=[8, 8]), "layers is conv1, dense1, dense2, dense3"),
        (random_ensemble(weight_bits=6), "conv1 weight_bits is 6"),
        (
            with_first_layers(BUILT, bias=lambda layer: layer.bias + 2**24),
            "accumulator headroom: conv1 needs 26-bit",
        ),
        (with_first_layers(BUILT, shift=lambda layer: layer.shift + 9), "conv1 shifts by"),
        (with_first_layers(BUILT, lift=lambda layer: 1), "conv1 needs its products shifted up by 1"),
    ],
)
def test_a_model_that_does_not_fit_is_told_why(rtl, tmp_path, model, reason):
    with pytest.raises(CheckError, match=reason):
        write_image(model, rtl, tmp_path / "new.bin")
    assert not (tmp_path / "new.bin").exists()


def test_another_kind_of_file_is_not_replaced(rtl, tmp_path):
    (tmp_path / "run.bin").write_bytes(b"DRS2TIME")
    with pytest.raises(InputError, match="is not a load image"):
        write_image(RETRAINED, rtl, tmp_path / "run.bin")
    assert (tmp_path / "run.bin").read_bytes() == b"DRS2TIME"


def test_a_damaged_image_is_refused(rtl):
    (rtl / "image.bin").write_bytes((rtl / "image.bin").read_bytes()[:-1] + b"\xff")
    with pytest.raises(InputError, match="is damaged"):
        read_image(rtl / "image.bin")


def test_a_version_1_build_still_takes_the_same_image(tmp_path):
    shutil.copy(HERE / "fixtures/design_version1.json", tmp_path / "design.json")
    write_image(load_ensemble(HERE.parent / "model/fixtures/version1.npz"), tmp_path, tmp_path / "image.bin")
    assert read_image(tmp_path / "image.bin") == read_image(HERE / "fixtures/image_version1.bin")


def test_the_c_loader_makes_the_accesses_that_the_bench_makes(rtl, tmp_path):
    image = read_image(rtl / "image.bin")
    program = tmp_path / "load"
    flags = ["-Wall", "-Wextra", "-Werror", f"-I{rtl}", f"-DCHECKSUM={image.checksum}u"]
    subprocess.run(["g++", "-x", "c", "-std=c99", *flags, HERE / "load_image.c", "-o", program], check=True)

    def load(content):
        done = subprocess.run([program], input=content, capture_output=True)
        return done.returncode, [tuple(map(int, line.split())) for line in done.stdout.splitlines()]

    whole = (rtl / "image.bin").read_bytes()
    writes = [(0x10, 1), *((0x14, word) for word in image.words), (0x18, image.checksum), (0x10, 0)]
    assert load(whole) == (0, writes)
    assert load(whole[:-4]) == (1, [])
    assert load(whole[:8] + b"\0\0\0\0" + whole[12:]) == (2, [])
    assert load(whole[:16] + b"\0\0\0\0" + whole[20:]) == (4, writes[:-2])


def test_the_manual_lists_the_registers_as_they_are_described():
    manual = (HERE.parents[1] / "docs/reload.md").read_text()
    for row in register_rows():
        assert "| {offset} | `{name}` | {access} | {meaning} |".format(**row) in manual
