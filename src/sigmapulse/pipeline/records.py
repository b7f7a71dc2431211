"""What a build folder remembers about each stage, and about where its model came from."""

from typing import Any, Literal

from pydantic import BaseModel, Field

from sigmapulse.evidence import Evidence


class Record(BaseModel):
    """A stage that finished and passed its checks. It is current while its `inputs` hash the same."""

    version: Literal[1] = 1
    inputs: dict[str, str]
    outputs: dict[str, str]
    evidence: Evidence
    finished: str
    seconds: float
    options: dict[str, Any] = Field(default_factory=dict)
    """Command-line choices, which hold until others are given."""
    edited: list[str] = Field(default_factory=list)
    """Files that had been edited by hand when the stage checked them."""


class Origin(BaseModel):
    """What the command line added to the config. It holds for later commands on the same folder."""

    version: Literal[1] = 1
    data: list[str] = Field(default_factory=list)
    """The files given with `--data`, as absolute paths."""
    reading: dict[str, Any] = Field(default_factory=dict)
    """Options such as `--period`, as keys of the `data` section."""
    configured_data: list[str] = Field(default_factory=list)
    """What the config named at that time. If that changes, the config has the last word."""
    members: list[str] = Field(default_factory=list)
    """The files given to `import`; empty for a model trained here."""
    import_options: dict[str, Any] = Field(default_factory=dict)


class Ledger(BaseModel):
    """What is ours to replace."""

    version: Literal[1] = 1
    claimed: list[str] = Field(default_factory=list)
    """Working folders and logs."""
    written: dict[str, list[str]] = Field(default_factory=dict)
    """Single files, with the hashes that they may have."""


class KnownFile(BaseModel):
    stamp: list[int]
    sha256: str


class KnownFiles(BaseModel):
    """Hashes of the user's files, so that gigabytes are not read again to find that nothing changed."""

    version: Literal[1] = 1
    files: dict[str, KnownFile] = Field(default_factory=dict)
