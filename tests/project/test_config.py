import codecs
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sigmapulse.config import Config, load_config, shipped_configs
from sigmapulse.errors import InputError

CLEAN = """\
# Times in µs
members: 3
targets: [time]
network:
  conv: [{channels: 4, kernel: 3}]
  dense: [8]
hardware:
  target: ecp5
  event_rate_hz: 1000000
  protect: true
budgets:
  macs: 1000000
"""


@pytest.fixture
def load(tmp_path):
    def write_and_load(content, name="mine.yaml"):
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return load_config(path)

    return write_and_load


@pytest.mark.parametrize("name", shipped_configs())
def test_shipped_configs_load_and_keep_their_own_budgets(name):
    config = load_config(name)
    assert config.name == name
    assert config.macs <= (config.budgets.macs or config.macs)
    assert config.parameters <= (config.budgets.parameters or config.parameters)
    assert Config.model_validate_json(config.model_dump_json(exclude_unset=True)) == config


@pytest.mark.parametrize(
    "content",
    [
        codecs.BOM_UTF8 + CLEAN.encode(),
        *(CLEAN.encode(encoding) for encoding in ("utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("\n", " \t\n\n"),
        CLEAN.upper(),
        CLEAN.replace(" ", "\u00a0"),
        CLEAN.replace("1000000", "1e6"),
        CLEAN.replace("1000000", "'1_000_000'"),
        CLEAN.replace("members: 3", "members: 03"),
        CLEAN.replace("event_rate_hz", "Event-Rate-Hz"),
        CLEAN.replace("[time]", "time").replace("[8]", "8"),
        CLEAN.replace("true", "Yes"),
        CLEAN.replace("  protect: true", "  <<: {protect: true, target: asic}"),
        f"---\n{CLEAN}training:\n  # seed: 2\n",
    ],
    ids=lambda _: "",
)
def test_messy_yaml_means_the_same(load, content):
    clean = load(CLEAN)
    assert (clean.members, clean.budgets.macs, clean.hardware.target) == (3, 10**6, "ecp5")
    assert load(content) == clean


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("membres: 3", r"mine.yaml:1: membres: unknown key; did you mean 'members'\?"),
        ("network:\n  conv:\n  - {channels: 4, kernal: 3}", r":3: network.conv\[0\].kernal: .*'kernel'"),
        ("clock_mhz: 50", "it belongs at hardware.clock_mhz"),
        ("budgets: {resources: {xc8: {lut: 1}}}", "did you mean 'xc"),
        ("members: 2\nMembers: 3", r":2: members: already given at .*:1"),
        ("\nmembers: 17", ":2: members: should be less than or equal to 16, not 17"),
        ("members: true", "should be a whole number"),
        ("members: 2.5", "should be a whole number"),
        ("hardware:\n  clock_mhz: 62,5", "write a decimal point"),
        ("hardware: {clock_mhz: 1e999}", "finite"),
        ("hardware: {target: xc9}", "'xc7', 'xcu', 'ecp5' or 'asic'"),
        ("bits:\n", "bits: is empty"),
        ("budgets:\n  macs:", "budgets.macs: is empty"),
        ("bits: 8", "should be lines of `key: value`"),
        ("targets: [time, Time]", "given twice"),
        ("budgets: {resolution: {tme: 1}}", r"resolution.tme: not one of the targets \(time, energy\)"),
        ("network:\n\tdense: [8]", "use spaces, not tabs"),
        ("members: !!python/object/apply:os.getpid []", "tag .* is not allowed"),
        ("name: caf\xe9".encode("cp1252"), "save the file as UTF-8"),
        ("name: ../up", "name: String should match"),
        ("", "expected lines of `key: value`"),
        (b"PK\x03\x04\x00\x00", "not a text file"),
        ("extends: tiny_8bt", "extends: .*did you mean 'tiny_8bit'"),
        ("extends: mine.yaml", "extends itself"),
        ("extends: [a, b]", "expected one"),
    ],
)
def test_a_mistake_is_named(load, content, message):
    with pytest.raises(InputError, match=message):
        load(content)


def alias_bomb(key):
    levels = [f"&a{n + 1} " + key.format(", ".join([f"*a{n}"] * 9)) for n in range(10)]
    return f"network:\n  conv: [&a0 {{channels: 1}}, {', '.join(levels)}]"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (alias_bomb("[{}]"), "more than 5,000 values"),
        (alias_bomb("{{<<: [{}]}}"), "more than 5,000 values"),
        ("targets: &self [*self]", "nested more than 16"),
        ("network: &self {<<: *self}", "nested more than 16"),
        ("targets: " + "[" * 20_000, "nested more than 16"),
        ("#" * 70_000, "larger than 64 KiB"),
        ("members: " + "9" * 9_000, "members: "),
        ("network: {dense: [1024, 1024]}", "5,601,300 parameters; the limit is 4,000,000"),
        (
            "data: {samples: 1024}\nnetwork: {conv: [{channels: 64, stride: 1}, "
            "{channels: 64, kernel: 16, stride: 1}]}",
            "MACs; the limit is 100,000,000",
        ),
    ],
    ids=lambda value: value[:20],
)
def test_limits(load, content, message):
    with pytest.raises(InputError, match=message):
        load(content)


def test_extends_merges_mappings_and_replaces_lists(load):
    load(CLEAN + "name: base\n", "base.yaml")
    child = load(
        "extends: ../base.yaml\nnetwork: {dense: [2, 2]}\nbudgets: {macs: null}", "sub/My child.yaml"
    )
    assert child.name == "My_child"
    assert (child.network.conv[0].kernel, child.network.dense) == (3, (2, 2))
    assert (child.members, child.budgets.macs) == (3, None)


def test_a_mistake_is_placed_in_the_file_that_has_it(load, tmp_path):
    (tmp_path / "base.yaml").write_text("\n\nmembers: 0")
    with pytest.raises(InputError, match=r"base.yaml:3: members"):
        load("extends: base.yaml")


def test_a_data_file_is_relative_to_the_config_that_names_it(load, tmp_path):
    load("data: {file: run.bin}", "base.yaml")
    (file,) = load("extends: ../base.yaml", "sub/child.yaml").data.file
    assert file.resolve() == (tmp_path / "run.bin").resolve()


def test_every_key_is_documented():
    text = (Path(__file__).parents[2] / "docs/configs.md").read_text()
    schema = Config.model_json_schema()
    keys = {key for section in (schema, *schema["$defs"].values()) for key in section.get("properties", ())}
    assert {key for key in keys if f"`{key}`" not in text and f".{key}`" not in text} == set()


PIECES = [
    *CLEAN.split(),
    "\n",
    "\n  ",
    "- ",
    "&a ",
    "*a",
    "<<: ",
    "? ",
    "null",
    "extends: ",
    "data: ",
    "\0",
    '"\\0"',
]


@settings(derandomize=True, max_examples=150, deadline=None, database=None)
@given(st.lists(st.sampled_from(PIECES), max_size=12))
def test_any_text_gives_a_config_or_our_error(tmp_path_factory, pieces):
    path = tmp_path_factory.getbasetemp() / "fuzzed.yaml"
    path.write_text(" ".join(pieces))
    try:
        assert load_config(path).name
    except InputError as error:
        assert "fuzzed.yaml" in str(error)
