"""MATLAB 7.3's cell arrays and the fields of its struct arrays, with an element for each event.

Both are HDF5 datasets of references, and each element is a dataset of its own.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sigmapulse.events.readers.arrays import NUMERIC_KINDS, Ragged
from sigmapulse.events.readers.source import Source, printable
from sigmapulse.events.readers.unpacking import check_unpacked_size

_LOOKED_AT = 32
# Each element has a header of its own in the file, which is longer than this.
_FEWEST_ELEMENT_BYTES = 32


class Cells:
    """`check` refuses a dataset that is unsafe to read."""

    def __init__(self, source: Source, name: str, references: Any, check: Callable[[Any], None]) -> None:
        check(references)
        if references.size * _FEWEST_ELEMENT_BYTES > source.size:
            raise source.error(
                f"{printable(name)} claims {references.size:,} cells, far more than the file stores"
            )
        self._source, self._name, self._check, self._file = source, name, check, references.file
        # The axes are stored in reverse, so this is MATLAB's own order.
        self._references = np.ravel(references[()])
        sizes = [self._size(self._element(index)) for index in range(min(len(self._references), _LOOKED_AT))]
        self.holds_numbers = None not in sizes and any(sizes)
        self._holds_scalars = all(size in (0, 1) for size in sizes)

    @property
    def shape(self) -> tuple[Any, ...]:
        return (len(self._references),) if self._holds_scalars else (len(self._references), None)

    def rows(self, start: int, stop: int) -> NDArray[Any] | Ragged:
        rows, stored_bytes = [], 0
        for index in range(start, min(stop, len(self._references))):
            element = self._element(index)
            size = self._size(element)
            if size is None or (self._holds_scalars and size > 1):
                wanted = "one number" if self._holds_scalars else "a row or column of numbers"
                raise self._source.error(
                    f"{printable(self._name)}: element {index + 1} is not {wanted}, as the first ones are"
                )
            self._source.check_length(size, index)
            self._check(element)
            stored_bytes += element.nbytes
            check_unpacked_size(self._source, self._name, stored_bytes)
            rows.append(np.ravel(element[()]) if size else np.full(int(self._holds_scalars), np.nan))
        values = np.concatenate([row for row in rows if len(row)] or [np.zeros(0)])
        return (
            values if self._holds_scalars else Ragged(values, np.array([len(row) for row in rows], np.int64))
        )

    def _element(self, index: int) -> Any:
        return self._file[self._references[index]] if self._references[index] else None

    @staticmethod
    def _size(element: Any) -> int | None:
        """None unless it is a vector of numbers. An empty one stores its shape in place of values."""
        if getattr(element, "shape", None) is None or element.is_virtual or element.external:
            return None
        if np.any(element.attrs.get("MATLAB_empty", 0)):
            return 0
        is_text = element.attrs.get("MATLAB_class") in (b"char", "char")
        is_vector = sum(size > 1 for size in element.shape) < 2
        return (
            int(element.size) if element.dtype.kind in NUMERIC_KINDS and is_vector and not is_text else None
        )
