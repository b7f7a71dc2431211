import pytest

from sigmapulse.errors import InputError
from sigmapulse.files import MANIFEST, atomic_path, generated_folder


def generate(folder, **files):
    with generated_folder(folder) as staging:
        for name, text in files.items():
            (staging / name).write_text(text)


def contents(folder):
    return {path.name: path.read_text() for path in folder.iterdir() if path.name != MANIFEST}


def test_regenerating_replaces_our_files_and_keeps_the_users(tmp_path):
    generate(tmp_path, a="1", dropped="1", edited="1")
    (tmp_path / "notes").write_text("mine")
    (tmp_path / "edited").write_text("mine")
    generate(tmp_path, a="2")
    assert contents(tmp_path) == {"a": "2", "notes": "mine", "edited": "mine"}


@pytest.mark.parametrize("name", ["a", "b"], ids=["edited", "never ours"])
def test_a_users_file_in_the_way_stops_everything(tmp_path, name):
    generate(tmp_path, a="1", c="1")
    (tmp_path / name).write_text("mine")
    before = contents(tmp_path)
    with pytest.raises(InputError, match=f"{name}: was written or edited outside sigmapulse"):
        generate(tmp_path, a="2", b="2", c="2")
    assert contents(tmp_path) == before


def test_a_failed_write_leaves_the_old_file_and_no_litter(tmp_path):
    (tmp_path / "out").write_text("old")
    with pytest.raises(KeyboardInterrupt), atomic_path(tmp_path / "out") as partial:
        partial.write_text("new")
        raise KeyboardInterrupt
    assert contents(tmp_path) == {"out": "old"}
