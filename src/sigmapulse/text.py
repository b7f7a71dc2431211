"""Decoding text as people save it: with a byte-order mark, in UTF-16, or in a legacy code page."""

import codecs
import re
from pathlib import Path

from sigmapulse.errors import InputError

# UTF-32 comes first because its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1b-\x1f]")


def text_encoding(head: bytes) -> str | None:
    """The encoding of a file that begins with `head`, or None if it is not text.

    >>> text_encoding("1;2\\n".encode("utf-16-le")), text_encoding(b"5 \\xb5s"), text_encoding(bytes(8))
    ('utf-16-le', 'cp1252', None)
    """
    marked = [encoding for mark, encoding in _MARKS if head.startswith(mark)][:1]
    for encoding in marked or ("utf-8", "utf-16-le", "utf-16-be", "cp1252"):
        errors = "replace" if marked or encoding == "cp1252" else "strict"
        try:
            text = codecs.getincrementaldecoder(encoding)(errors).decode(head)
        except UnicodeError:
            continue
        mostly_ascii = len(text.encode("ascii", "ignore")) >= 0.7 * len(text)
        # 16-bit samples near 50 are also digits in UTF-16, but they make no lines of them.
        has_lines = encoding not in ("utf-16-le", "utf-16-be") or "\n" in text or "\r" in text
        if not _CONTROL.search(text) and has_lines and (mostly_ascii or encoding == "utf-8" or marked):
            return encoding
    return None


def decode_text(content: bytes, path: Path) -> str:
    """A whole small file as text with `\\n` line ends.

    Outside comments a legacy code page is refused, since nothing says which one it is.
    """
    encoding = text_encoding(content)
    if encoding is None:
        raise InputError(f"{path}: is not a text file")
    text = content.decode(encoding, "replace").replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff")
    for number, line in enumerate(text.split("\n"), 1):
        code = re.split(r"(?:^|\s)#", line)[0]
        if "\ufffd" in code or (encoding == "cp1252" and not code.isascii()):
            raise InputError(f"{path}: line {number} is in an unknown encoding; save the file as UTF-8")
    return text.rstrip("\x1a")
