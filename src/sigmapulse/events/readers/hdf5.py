"""HDF5, and the conventions of LEGEND's LH5 and of MATLAB 7.3 within it."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sigmapulse.events.readers import keysight
from sigmapulse.events.readers.arrays import (
    NUMERIC_KINDS,
    Array,
    Chunk,
    Container,
    Ragged,
    is_readable,
    library_errors,
)
from sigmapulse.events.readers.columnar import read_container
from sigmapulse.events.readers.matlab import shown_shapes
from sigmapulse.events.readers.matlab_cells import Cells
from sigmapulse.events.readers.recording import Recording
from sigmapulse.events.readers.source import Source, printable
from sigmapulse.events.readers.units import names_a_period, stated_period_ns, voltage_unit
from sigmapulse.events.readers.unpacking import check_unpacked_size

_MAGIC = b"\x89HDF\r\n\x1a\n"
_MAX_CHUNK_BYTES = 2**28
_MOST_LOOKED_AT = 4096


def read(source: Source) -> Recording | None:
    # A user block, such as MATLAB's, may come first.
    if not any(source.head(len(_MAGIC), at) == _MAGIC for at in (0, 512, 1024, 2048)):
        return None
    import h5py
    import hdf5plugin  # noqa: F401  (importing it registers Zstandard, Blosc, LZ4 and other filters)

    with library_errors(source, "hdf5"):
        file = source.cleanup.enter_context(h5py.File(source.content, "r", locking=False, rdcc_nbytes=2**26))
        arrays = _arrays(source, file)
        in_matlab = {name for name in arrays if name in file and "MATLAB_class" in file[name].attrs}
        cells = _matlab_cells(source, file) if "#refs#" in file else {}
        arrays |= {name: Array(each.shape, name.rpartition("/")[0]) for name, each in cells.items()}
        # MATLAB stores its axes in reverse.
        shapes = {name: arrays[name].shape[::-1] for name in in_matlab}
        shapes = shown_shapes(shapes | {name: each.shape for name, each in cells.items()})
        arrays |= {name: replace(arrays[name], shape=shape) for name, shape in shapes.items()}

        def reader(name: str) -> Any:
            node = file[arrays[name].group] if name not in file else file[name]
            _check(source, name, node["flattened_data"] if isinstance(node, h5py.Group) else node)
            return node if name in file else node.fields(name.rpartition("/")[2])

        def rows(name: str, node: Any, start: int, stop: int) -> NDArray[Any] | Ragged:
            if name in cells:
                return cells[name].rows(start, stop)
            if name not in in_matlab:
                return _rows(source, node, start, stop)
            if len(shapes[name]) == 1:
                return np.ravel(node[start:stop] if node.shape[1] == 1 else node[:, start:stop])
            return np.asarray(
                node[()].reshape(1, -1)
                if shapes[name][0] == 1 == min(node.shape) and node.ndim == 2
                else node[..., start:stop].T
            )

        def chunks(names: Sequence[str], step: int) -> Iterator[Chunk]:
            nodes = {name: reader(name) for name in names}
            for start in range(0, arrays[names[0]].shape[0] or 0, step):
                yield {name: rows(name, node, start, start + step) for name, node in nodes.items()}

        vectors = [name for name, array in arrays.items() if len(array.shape) == 1]
        if recording := keysight.read_hdf5(source, file, vectors, reader):
            return recording
        is_lh5 = any(
            "{" in _text(file[name], "datatype") for name in islice(arrays, _MOST_LOOKED_AT) if name in file
        )
        kind = "matlab" if in_matlab or cells else "lh5" if is_lh5 else "hdf5"
        return read_container(source, Container(kind, arrays, chunks, lambda name: _periods(file, name)))


def _arrays(source: Source, file: Any) -> dict[str, Array]:
    import h5py

    arrays: dict[str, Array] = {}
    encoded = []

    def visit(name: str, node: Any) -> None:
        group, described = name.rpartition("/")[0], _text(node, "datatype")
        if "encoded" in described:
            encoded.append(name)
        elif name.startswith(("#refs#", *(f"{each}/" for each in encoded))):
            return
        elif isinstance(node, h5py.Group):
            if all(
                isinstance(node.get(part), h5py.Dataset) for part in ("cumulative_length", "flattened_data")
            ):
                arrays[name] = Array((len(node["cumulative_length"]), None), group)
        elif isinstance(node, h5py.Dataset) and node.shape is not None and group not in arrays:
            # Datasets that point into other files are not followed.
            if node.is_virtual or node.external or _text(node, "MATLAB_class") == "char":
                return
            if np.any(node.attrs.get("MATLAB_empty", 0)):
                return
            ragged = h5py.check_vlen_dtype(node.dtype)
            unit = next(filter(None, (_text(node, key) for key in ("units", "unit", "Units", "Unit"))), "")
            if is_readable(name, node.dtype):
                arrays[name] = Array(
                    node.shape or (1,),
                    group,
                    voltage_unit(unit) or unit,
                    is_by_rows="{" in described,
                    is_boolean=node.dtype.kind == "b",
                )
            elif isinstance(ragged, np.dtype) and ragged.kind in NUMERIC_KINDS and node.ndim == 1:
                arrays[name] = Array((len(node), None), group, voltage_unit(unit) or unit)
            for field in (node.dtype.names or ()) if node.shape else ():
                if is_readable(field, node.dtype[field].base):
                    arrays[f"{name}/{field}"] = Array(
                        node.shape + node.dtype[field].shape,
                        name,
                        is_by_rows=True,
                        is_boolean=node.dtype[field].base.kind == "b",
                    )

    file.visititems(visit)
    if encoded and not any("waveform" in name and len(each.shape) > 1 for name, each in arrays.items()):
        raise source.error(
            f"{printable(encoded[0])} is compressed with an LH5 codec, which is not read; write it "
            "again with legend-pydataobj, uncompressed or with an HDF5 filter"
        )
    return arrays


def _matlab_cells(source: Source, file: Any) -> dict[str, Cells]:
    import h5py

    found: dict[str, Cells] = {}

    def visit(name: str, node: Any) -> None:
        is_own = isinstance(node, h5py.Dataset) and not (node.is_virtual or node.external)
        if is_own and node.shape and h5py.check_ref_dtype(node.dtype) is h5py.Reference:
            found[name] = Cells(source, name, node, partial(_check, source, name))

    for name in file:
        # These hold the elements themselves, which can be very many.
        if not name.startswith("#") and isinstance(file.get(name, getlink=True), h5py.HardLink):
            visit(name, file[name])
            if isinstance(file[name], h5py.Group):
                file[name].visititems(lambda inner, node, outer=name: visit(f"{outer}/{inner}", node))
    return {name: cells for name, cells in found.items() if cells.holds_numbers}


def _text(node: Any, attribute: str) -> str:
    value = node.attrs.get(attribute, "")
    return printable(value.decode(errors="replace") if isinstance(value, bytes) else str(value))


def _check(source: Source, name: str, dataset: Any) -> None:
    """A dataset can claim any shape without storing it, and a chunk is unpacked whole."""
    import h5py

    chunk = math.prod(dataset.chunks or ()) * dataset.dtype.itemsize
    check_unpacked_size(source, f"{name}, of the shape {dataset.shape}", max(dataset.nbytes, chunk))
    if chunk > _MAX_CHUNK_BYTES:
        raise source.error(f"{printable(name)} has chunks of over {_MAX_CHUNK_BYTES >> 20} MiB; use h5repack")
    # A chunk that is stored takes some bytes of the index, and one that is not still takes time.
    chunks = dataset.nbytes // chunk if dataset.chunks else 0
    if chunks > max(_MOST_LOOKED_AT, source.size // 8):
        raise source.error(f"{printable(name)} claims {chunks:,} chunks, far more than the file stores")
    settings = dataset.id.get_create_plist()
    for number, *_ in map(settings.get_filter, range(settings.get_nfilters())):
        if not h5py.h5z.filter_avail(number):
            raise source.error(
                f"{printable(name)} is compressed with HDF5 filter {number}, which is not installed; "
                "set HDF5_PLUGIN_PATH to its plugin's folder, or save the file with another filter"
            )


def _rows(source: Source, node: Any, start: int, stop: int) -> NDArray[Any] | Ragged:
    if hasattr(node, "keys"):
        ends = node["cumulative_length"][max(start - 1, 0) : stop].astype(np.int64)
        ends = ends if start else np.concatenate([[0], ends])
        source.check_length(int(np.diff(ends).max()), start)
        return Ragged(node["flattened_data"][ends[0] : ends[-1]], np.diff(ends))
    rows: NDArray[Any] = np.ravel(node[()]) if getattr(node, "shape", None) == () else node[start:stop]
    if rows.dtype.hasobject:
        return Ragged(np.concatenate(list(rows)), np.array([len(row) for row in rows], np.int64))
    return rows


def _periods(file: Any, name: str) -> list[float]:
    """The period in the attributes nearest the waveforms."""
    parts = name.split("/")
    for path in ("/" + "/".join(parts[:depth]) for depth in range(len(parts), -1, -1)):
        node = file.get(path)
        keys = (
            []
            if node is None
            else sorted(filter(names_a_period, node.attrs), key=lambda key: key != "period_ns")
        )
        for key in keys:
            stored = np.ravel(node.attrs[key])[:_MOST_LOOKED_AT]
            if stored.dtype.kind in NUMERIC_KINDS or key == "period_ns":
                stated = [
                    stated_period_ns(key, float(value), _text(node, f"{key}_units")) for value in stored
                ]
                if periods := [period for period in stated if period is not None]:
                    return periods
    return []
