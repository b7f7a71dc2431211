import shutil

import pytest
from typer.testing import CliRunner

from sigmapulse.cli import app


@pytest.fixture
def cli(tmp_path, monkeypatch):
    """Runs a command in this process, in an empty folder. A traceback fails the test."""
    monkeypatch.chdir(tmp_path)
    return lambda *words: CliRunner().invoke(app, [str(word) for word in words], catch_exceptions=False)


@pytest.fixture
def built(tiny_build, tmp_path):
    """A copy of the tiny_8bit build that a test may change."""
    return shutil.copytree(tiny_build, tmp_path / "built")
