"""A YAML file, however it was saved, as a tree of nodes. Size and depth are bounded."""

import re
from pathlib import Path
from typing import Any

import yaml

from sigmapulse.errors import InputError
from sigmapulse.text import decode_text

MAX_BYTES = 64 * 1024
MAX_DEPTH = 16

# Text copied from a web page has no-break spaces where YAML needs plain ones.
_PASTED_SPACES = re.compile(r"(?:^|(?<=[:,-]))[ \u00a0]+", re.MULTILINE)


class _ShallowLoader(yaml.SafeLoader):
    depth = 0

    def compose_node(self, parent: Any, index: Any) -> Any:
        self.depth += 1
        if self.depth > MAX_DEPTH:
            problem = f"nested more than {MAX_DEPTH} levels deep"
            raise yaml.MarkedYAMLError(problem=problem, problem_mark=self.get_mark())
        node = super().compose_node(parent, index)
        self.depth -= 1
        return node


def read_document(path: Path) -> yaml.MappingNode:
    """The file's top mapping. Nothing is constructed, so no tag can run code and no alias is expanded."""
    text = "\n".join(line.rstrip() for line in decode_text(_read(path), path).split("\n"))
    text = _PASTED_SPACES.sub(lambda spaces: " " * len(spaces[0]), text)
    try:
        root = yaml.compose(text, _ShallowLoader)
    except yaml.MarkedYAMLError as error:
        line = f":{error.problem_mark.line + 1}" if error.problem_mark else ""
        problem = ", ".join(part for part in (error.context, error.problem) if part)
        hint = "; use spaces, not tabs" if "'\\t'" in problem else ""
        raise InputError(f"{path}{line}: not valid YAML: {problem}{hint}") from None
    except yaml.YAMLError as error:
        raise InputError(f"{path}: not a YAML text file: {str(error).splitlines()[0]}") from None
    if not isinstance(root, yaml.MappingNode):
        raise InputError(f"{path}: expected lines of `key: value`, such as `extends: baseline_8bit`")
    return root


def _read(path: Path) -> bytes:
    try:
        with path.open("rb") as stream:
            content = stream.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    if len(content) > MAX_BYTES:
        raise InputError(f"{path}: larger than {MAX_BYTES // 1024} KiB, the limit for a config")
    return content
