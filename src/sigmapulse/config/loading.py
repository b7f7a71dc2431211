"""Finding a config, following `extends`, and saying what is wrong with it."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from sigmapulse import configs
from sigmapulse.config.document import read_document
from sigmapulse.config.reading import EXTENDS, Key, Reader, dotted, suggestion
from sigmapulse.config.schema import Config
from sigmapulse.config.section import Section
from sigmapulse.errors import InputError

MAX_EXTENDS = 8
_MOST_PROBLEMS = 8

Part = TypeVar("Part", bound=Section)


def shipped_configs() -> dict[str, Path]:
    """The configs that come with the package, by name."""
    return {path.stem: path for path in sorted(Path(configs.__file__).parent.glob("*.yaml"))}


def load_config(model: str | Path, overrides: Mapping[str, Any] | None = None) -> Config:
    """Load a shipped config by name, or a YAML file. `overrides` is merged on top, as `extends` merges.

    >>> load_config("baseline_8bit").macs
    518400
    >>> load_config("baseline_8bit", {"members": 1}).macs
    103680
    """
    path = _locate(str(model), Path())
    places: dict[Key, str] = {}
    values = _merge({"name": _name_from(path)} | _load_chain([path], places), overrides or {})
    return validated(Config, values, str(path), places)


def validated(
    kind: type[Part], values: Mapping[str, Any], source: str, places: Mapping[Key, str] | None = None
) -> Part:
    """`values` as a section, or an error that names `source`, the key and the cause."""
    try:
        return kind.model_validate(values)
    except ValidationError as error:
        raise InputError(_explain(error, values, {(): source, **(places or {})})) from None


def _locate(model: str, folder: Path) -> Path:
    shipped = shipped_configs()
    if model.lower() in shipped:
        return shipped[model.lower()]
    path = folder / model
    try:
        if path.exists():
            return path
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    if path.suffix or len(Path(model).parts) > 1:
        raise InputError(f"{path}: no such file")
    raise InputError(f"{model}: neither a file nor a shipped config; {suggestion(model, shipped)}")


def _name_from(path: Path) -> str:
    return re.sub(r"[^A-Za-z0-9_.-]+", "_", path.stem).lstrip("_.-")[:64] or "model"


def _load_chain(chain: list[Path], places: dict[Key, str]) -> dict[str, Any]:
    """The values of the last file in `chain`, on top of those of the files that it extends."""
    reader = Reader(chain[-1])
    values = reader.read(read_document(chain[-1]))
    if EXTENDS in values:
        base, where = values.pop(EXTENDS), f"{reader.places[EXTENDS,]}: {EXTENDS}"
        if not isinstance(base, str):
            raise InputError(f"{where}: expected one shipped config's name, or one path")
        try:
            path = _locate(base, chain[-1].parent)
        except InputError as error:
            raise InputError(f"{where}: {error}") from None
        if any(path.samefile(earlier) for earlier in chain):
            raise InputError(f"{where}: {path} extends itself")
        if len(chain) > MAX_EXTENDS:
            raise InputError(f"{where}: more than {MAX_EXTENDS} files deep")
        inherited = _load_chain([*chain, path], places)
        inherited.pop("name", None)
        values = _merge(inherited, values)
    places.update(reader.places)
    return values


def _merge(base: Mapping[str, Any], top: Mapping[str, Any]) -> dict[str, Any]:
    """Mappings merge key by key; lists and single values are replaced."""
    merged = dict(base)
    for key, value in top.items():
        both = isinstance(value, Mapping) and isinstance(base.get(key), Mapping)
        merged[key] = _merge(base[key], value) if both else value
    return merged


def _explain(error: ValidationError, values: Any, places: Mapping[Key, str]) -> str:
    # A list whose items failed is also reported as too short, which only misleads.
    problems = [
        each
        for each in error.errors()
        if not (each["type"] == "too_short" and len(each["input"]) >= each["ctx"]["min_length"])
    ]
    lines: dict[Key, str] = {}
    for problem in problems:
        key = _key_of(problem, values)
        place = next(places[key[:end]] for end in range(len(key), -1, -1) if key[:end] in places)
        lines.setdefault(key, ": ".join(part for part in (place, dotted(key), _cause(problem)) if part))
    return "\n".join(list(lines.values())[:_MOST_PROBLEMS])


def _key_of(problem: ErrorDetails, values: Any) -> Key:
    """The problem's location, without the names that pydantic gives to the members of a union."""
    key: list[str | int] = []
    for part in problem["loc"]:
        if (isinstance(values, Mapping) and part in values) or (
            isinstance(values, list) and isinstance(part, int) and part < len(values)
        ):
            key.append(part)
            values = values[part]  # type: ignore[index]
    return (*key, problem["loc"][-1]) if problem["type"] == "missing" else tuple(key)


def _cause(problem: ErrorDetails) -> str:
    kind, given = problem["type"], problem["input"]
    if kind == "value_error":
        return str(problem["ctx"]["error"])
    if kind == "missing":
        return "is required"
    if kind == "extra_forbidden":
        return "unknown key"
    wanted = {
        "model_type": "should be lines of `key: value`",
        "dict_type": "should be lines of `key: value`",
        "tuple_type": "should be a list",
        "int_parsing": "should be a whole number",
        "int_from_float": "should be a whole number",
        "float_parsing": "should be a number",
    }.get(kind, problem["msg"].removeprefix("Input ").replace(" after validation", "").replace("Tuple ", ""))
    if isinstance(given, list | dict):
        return wanted
    cause = f"{wanted}, not {'empty' if given is None else repr(given)[:80]}"
    if kind.endswith("_parsing") and re.fullmatch(r"[-+0-9.,' \u00a0\u202f]+", str(given)):
        return f"{cause}; write a decimal point, and no thousands separator"
    return cause
