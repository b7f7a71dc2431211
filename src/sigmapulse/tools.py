"""Finding and running external tools, with their output kept in log files."""

import os
import shlex
import shutil
import subprocess
import sysconfig
from collections.abc import Mapping, Sequence
from pathlib import Path

from sigmapulse.errors import ToolError


def find_tool(name: str) -> Path | None:
    """Look on PATH, then among this Python's scripts, so that a venv need not be activated."""
    found = shutil.which(name) or shutil.which(name, path=sysconfig.get_path("scripts"))
    return Path(found) if found else None


def require_tool(name: str, remedy: str) -> Path:
    tool = find_tool(name)
    if tool is None:
        raise ToolError(f"{name} was not found; {remedy}")
    return tool


def log_tail(log: Path, lines: int = 12) -> str:
    return "\n".join(log.read_text(encoding="utf-8", errors="replace").splitlines()[-lines:])


def run_tool(
    command: Sequence[str | Path],
    *,
    cwd: Path,
    log: Path,
    env: Mapping[str, str] | None = None,
    check: bool = True,
) -> int:
    """Run a command without a shell, appending its output to `log`. `env` adds to the environment."""
    words = [str(word) for word in command]
    log.parent.mkdir(parents=True, exist_ok=True)
    with log.open("a", encoding="utf-8") as stream:
        print(f"$ {shlex.join(words)}", file=stream, flush=True)
        try:
            status = subprocess.run(
                words,
                cwd=cwd,
                env={**os.environ, **(env or {})},
                stdin=subprocess.DEVNULL,
                stdout=stream,
                stderr=subprocess.STDOUT,
            ).returncode
        except OSError as error:
            raise ToolError(f"{words[0]} could not be started: {error.strerror}") from None
    if check and status:
        raise ToolError(f"{Path(words[0]).name} stopped with status {status}; {log} ends:\n{log_tail(log)}")
    return status
