"""YAML nodes to plain values, read in the light of the schema.

YAML 1.1 on its own takes `1e6` for text, `010` for eight and a channel named `no` for false. Here the
key decides what its text means, and keys and choices match in any letter case.
"""

import difflib
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

import yaml
from pydantic import BaseModel

from sigmapulse.config.document import MAX_DEPTH
from sigmapulse.config.schema import Config
from sigmapulse.errors import InputError

MAX_VALUES = 5_000
EXTENDS = "extends"

Key = tuple[str | int, ...]

_BOOLEANS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
_INTEGER = re.compile(r"[-+]?[0-9][0-9_]{0,30}")
_HEXADECIMAL = re.compile(r"0x[0-9a-f]{1,16}")
_REAL = re.compile(r"[-+]?([0-9][0-9_]*\.?[0-9]*|\.[0-9]+)(e[-+]?[0-9]+)?")
_STANDARD_TAG = re.compile(r"tag:yaml\.org,2002:[a-z]+")


def dotted(key: Key) -> str:
    """
    >>> dotted(("network", "conv", 0, "kernel"))
    'network.conv[0].kernel'
    """
    return "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in key).lstrip(".")


def suggestion(word: str, choices: Iterable[str]) -> str:
    """
    >>> suggestion("membres", ["members", "targets"])
    "did you mean 'members'?"
    """
    choices = list(choices)
    close = difflib.get_close_matches(word.lower(), choices, n=1)
    return f"did you mean {close[0]!r}?" if close else f"the choices are {', '.join(choices)}"


class Reader:
    """Reads one file. `places` then says where each key stood, as `file:line`."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.places: dict[Key, str] = {}
        self._values = 0

    def read(self, root: yaml.MappingNode) -> dict[str, Any]:
        return self._mapping(root, [Config], ())

    def _place(self, node: yaml.Node) -> str:
        return f"{self.path}:{node.start_mark.line + 1}"

    def _error(self, node: yaml.Node, key: Key, cause: str) -> InputError:
        return InputError(": ".join(part for part in (self._place(node), dotted(key), cause) if part))

    def _admit(self, node: yaml.Node, key: Key, depth: int) -> None:
        self._values += 1
        if self._values > MAX_VALUES:
            raise self._error(node, (), f"more than {MAX_VALUES:,} values, with aliases expanded")
        if depth > MAX_DEPTH:
            raise self._error(node, (), f"nested more than {MAX_DEPTH} levels deep, with aliases expanded")
        if not _STANDARD_TAG.fullmatch(node.tag):
            raise self._error(node, key, f"the tag {node.tag!r} is not allowed")

    def _value(self, node: yaml.Node, annotations: Iterable[Any], key: Key) -> Any:
        self._admit(node, key, len(key))
        self.places.setdefault(key, self._place(node))
        kinds = [kind for annotation in annotations for kind in _alternatives(annotation)]
        if isinstance(node, yaml.MappingNode):
            return self._mapping(node, kinds, key)
        lists = [kind for kind in kinds if get_origin(kind) in (tuple, list)]
        items = [item for kind in lists for item in get_args(kind) if item is not ...]
        if isinstance(node, yaml.SequenceNode):
            return [self._value(item, items, (*key, index)) for index, item in enumerate(node.value)]
        if lists and all(kind in lists or kind is NoneType for kind in kinds) and not _is_null(node):
            return [self._value(node, items, (*key, 0))]
        return self._scalar(node, kinds, key)

    def _mapping(
        self, node: yaml.MappingNode, kinds: Sequence[Any], key: Key, merges: int = 0
    ) -> dict[str, Any]:
        known = _known_keys(kinds) | ({} if key else {EXTENDS: [str]})
        free = [get_args(kind)[1] for kind in kinds if get_origin(kind) in (dict, Mapping)]
        merged: dict[str, Any] = {}
        values: dict[str, Any] = {}
        for name_node, value_node in node.value:
            if not isinstance(name_node, yaml.ScalarNode):
                raise self._error(name_node, key, "a key must be a plain word")
            if name_node.value == "<<":
                for source in value_node.value if isinstance(value_node, yaml.SequenceNode) else [value_node]:
                    self._admit(source, key, merges)
                    if not isinstance(source, yaml.MappingNode):
                        raise self._error(name_node, key, "`<<` takes a mapping, or a list of them")
                    merged = self._mapping(source, kinds, key, merges + 1) | merged
                continue
            name = self._name(name_node, known, key)
            if name in values:
                raise self._error(name_node, (*key, name), f"already given at {self.places[*key, name]}")
            self.places[*key, name] = self._place(name_node)
            values[name] = self._value(value_node, known.get(name, free), (*key, name))
        return merged | values

    def _name(self, node: yaml.ScalarNode, known: Mapping[str, Any], key: Key) -> str:
        name = re.sub(r"[-\s]+", "_", node.value.strip().lower())
        if known and name not in known:
            elsewhere = [dotted(each) for each in _all_keys([Config]) if each[-1] == name]
            advice = f"it belongs at {' or '.join(elsewhere)}" if elsewhere else suggestion(name, known)
            raise self._error(node, (*key, node.value), f"unknown key; {advice}")
        return name

    def _scalar(self, node: yaml.Node, kinds: Sequence[Any], key: Key) -> Any:
        text: str = node.value
        word = text.strip().lower()
        for choice in (choice for kind in kinds if get_origin(kind) is Literal for choice in get_args(kind)):
            if word == str(choice).lower():
                return choice
        if _is_null(node):
            # Taking it for null would quietly lift a budget, or make a float model.
            if NoneType in kinds and not word:
                raise self._error(node, key, "is empty; give a value, write `null`, or remove the line")
            # A section whose lines are all commented out changes nothing.
            return {} if not word and _known_keys(kinds) else None
        if bool in kinds and word in _BOOLEANS:
            return _BOOLEANS[word]
        takes_text = str in kinds or Path in kinds
        if (int in kinds or float in kinds) and not (takes_text and getattr(node, "style", None)):
            number = _number(word)
            if number is not None:
                return number
        if Path in kinds:
            return self.path.parent.absolute() / (Path.home() / text[2:] if text.startswith("~/") else text)
        return word if key[0] == "targets" else text


def _is_null(node: yaml.Node) -> bool:
    return not getattr(node, "style", None) and node.value.lower() in ("", "~", "null")


def _number(word: str) -> int | float | None:
    """
    >>> [_number(word) for word in ("1e6", "010", "1_000", "0x10", "0,5")]
    [1000000.0, 10, 1000, 16, None]
    """
    word = word.replace("\N{MINUS SIGN}", "-")
    if _INTEGER.fullmatch(word):
        return int(word.replace("_", ""))
    if _HEXADECIMAL.fullmatch(word):
        return int(word, 16)
    return float(word.replace("_", "")) if _REAL.fullmatch(word) else None


def _alternatives(annotation: Any) -> Iterator[Any]:
    if get_origin(annotation) is Annotated:
        yield from _alternatives(get_args(annotation)[0])
    elif get_origin(annotation) in (Union, UnionType):
        for each in get_args(annotation):
            yield from _alternatives(each)
    else:
        yield annotation


def _known_keys(kinds: Iterable[Any]) -> dict[str, list[Any]]:
    """The keys that a mapping of any of these types may have, with the types of their values."""
    known: dict[str, list[Any]] = {}
    for kind in kinds:
        if isinstance(kind, type) and issubclass(kind, BaseModel):
            for name, field in kind.model_fields.items():
                known.setdefault(name, []).append(field.annotation)
        elif get_origin(kind) in (dict, Mapping) and get_origin(get_args(kind)[0]) is Literal:
            known |= {name: [get_args(kind)[1]] for name in get_args(get_args(kind)[0])}
    return known


def _all_keys(annotations: Iterable[Any], above: Key = ()) -> Iterator[Key]:
    kinds = [kind for annotation in annotations for kind in _alternatives(annotation)]
    for name, inner in _known_keys(kinds).items():
        yield (*above, name)
        yield from _all_keys(inner, (*above, name))
