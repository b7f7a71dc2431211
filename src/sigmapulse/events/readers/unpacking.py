"""Zipped and gzipped files, unpacked to a temporary file so that every reader can seek."""

import bz2
import gzip
import lzma
import shutil
import tempfile
import zipfile
import zlib
from io import BufferedIOBase
from pathlib import Path
from typing import IO

from sigmapulse.events.readers.source import Source, printable

# Waveforms hold noise, so they pack to a tenth or so. Far beyond that is an archive made to fill the disk.
MAX_RATIO = 200
_ALWAYS_ALLOWED_BYTES = 2**26
_MAX_DEPTH = 2
_FREE_BYTES = 2**27
ZIP_MAGIC = (b"PK\x03\x04", b"PK\x05\x06")
ZIP_ERRORS = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, RuntimeError, ValueError, OSError)


def unpacked_limit(source: Source) -> int:
    return max(MAX_RATIO * source.path.stat().st_size, _ALWAYS_ALLOWED_BYTES)


def unpack(source: Source) -> None:
    """Point `source.content` at the data itself. An `.npz` stays as it is."""
    for _ in range(_MAX_DEPTH):
        try:
            stream = _packed_stream(source)
            if stream is None:
                return
            with stream:
                source.content = copy_out(source, stream)
        except ZIP_ERRORS as error:
            raise source.error(f"cannot be unpacked: {printable(str(error))}") from None


def _packed_stream(source: Source) -> IO[bytes] | BufferedIOBase | None:
    head = source.head(10)
    if head.startswith(b"\x1f\x8b\x08"):
        return gzip.open(source.content)
    if head.startswith(b"BZh") and head.endswith(b"1AY&SY"):
        return bz2.open(source.content)
    if head.startswith(b"\xfd7zXZ\x00"):
        return lzma.open(source.content)
    if not head.startswith(ZIP_MAGIC):
        return None
    archive = source.cleanup.enter_context(zipfile.ZipFile(source.content))
    names = [
        entry.filename
        for entry in archive.infolist()
        if not entry.is_dir() and not Path(entry.filename).name.startswith(".")
    ]
    if not names:
        raise source.error("is an empty archive")
    if "[Content_Types].xml" in names or "mimetype" in names:
        raise source.error("is a spreadsheet or another office document; save it as CSV")
    if all(name.endswith(".npy") for name in names):
        return None
    return archive.open(source.choose("member", names))


def copy_out(source: Source, stream: IO[bytes] | BufferedIOBase) -> Path:
    """A temporary file with the stream's content, which lasts as long as `source`."""
    folder = Path(source.cleanup.enter_context(tempfile.TemporaryDirectory(prefix="sigmapulse-")))
    limit, room = unpacked_limit(source), shutil.disk_usage(folder).free - _FREE_BYTES
    # `read` would lose what it had gathered when a cut stream ends.
    read = stream.read1 if isinstance(stream, BufferedIOBase) else stream.read
    with (folder / "content").open("wb") as copy:
        try:
            while chunk := read(2**18):
                copy.write(chunk)
                if copy.tell() > limit:
                    raise source.error(f"unpacks to over {MAX_RATIO} times its size; unpack it yourself")
                if copy.tell() > room:
                    raise source.error(
                        f"does not fit in {folder.parent} unpacked; set TMPDIR to a larger disk"
                    )
        except EOFError:
            source.warn("the compressed stream is cut short; reading what there is")
    return folder / "content"
