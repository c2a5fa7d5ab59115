# SPDX-License-Identifier: GPL-3.0-or-later
"""Lists the arrays in NumPy, MATLAB and HDF5 files without reading them. Nothing is unpickled."""

import io
import math
import re
import tokenize
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from ..stored_bytes import StoredBytes, archive_members, stored_file

MAX_ARRAYS = 20_000
MAX_NESTING = 64
# Larger cell and struct arrays are logs of single packets, and are passed over.
MAX_ELEMENTS = 1000
_COMPLEX_FIELDS = (("real", "imag"), ("re", "im"), ("r", "i"), ("i", "q"))
_NPY_HEADER_BYTES = 1 << 14
_CACHE_SLOTS = 10_007  # a prime, so that the chunks of different antennas seldom share a slot
_UNREADABLE = (
    ValueError,
    TypeError,
    IndexError,
    KeyError,
    EOFError,
    OSError,
    RuntimeError,
    SyntaxError,
    tokenize.TokenError,
    zlib.error,
)
_Listing = Iterator[tuple[str, "StoredArray"]]


@dataclass(frozen=True)
class StoredArray:
    """``read`` takes a slice for each axis. Of a matrix it reads no more than it has to."""

    shape: tuple[int, ...]
    dtype: np.dtype
    read: Callable[[tuple[slice, ...]], np.ndarray]

    def whole(self) -> np.ndarray:
        return self.read((slice(None),) * len(self.shape))


def in_memory(array: np.ndarray) -> StoredArray:
    return _stored(array.shape, array.dtype, lambda index: np.asarray(array[index]))


def _stored(shape: tuple[int, ...], dtype: np.dtype, read: Callable[..., Any]) -> StoredArray:
    """Records of a real and an imaginary field become complex numbers."""
    fields = dtype.names or ()
    if tuple(field.lower() for field in fields) not in _COMPLEX_FIELDS:
        return StoredArray(shape, dtype, read)

    def read_complex(index: tuple[slice, ...]) -> np.ndarray:
        records = read(index)
        return as_complex(records[fields[0]], records[fields[1]])

    return StoredArray(shape, np.result_type(dtype[0], np.complex64), read_complex)


def as_complex(real: np.ndarray, imaginary: np.ndarray) -> np.ndarray:
    values = np.array(real, np.result_type(real, imaginary, np.complex64))
    values.imag = imaginary
    return values


def list_arrays(path: Path) -> dict[str, StoredArray]:
    """By name. Those in structs and groups have dotted names, such as ``chan(2).coeff``."""
    if path.suffix.lower() not in READERS:
        raise ValueError(f"{path}: the file name must end in .npy, .npz, .mat or .h5")
    file = stored_file(path)
    arrays = {}
    try:
        for name, array in READERS[path.suffix.lower()](path, file):
            arrays[name] = array
            if len(arrays) > MAX_ARRAYS:
                raise ValueError(f"it holds more than the limit of {MAX_ARRAYS}")
    except _UNREADABLE as error:
        raise ValueError(f"{path} cannot be read as numeric arrays: {error}") from error
    return arrays


def _numpy_arrays(path: Path, file: StoredBytes) -> _Listing:
    if file.read(0, 2) != b"PK":
        yield path.stem, _npy_array(file)
        return
    members, refusals = archive_members(path), []
    for name, member in members.items():
        try:
            yield name.removesuffix(".npy"), _npy_array(member)
        except TypeError as error:  # Pickled notes beside the arrays do no harm unread.
            refusals.append(f"{name}: {error}")
    if refusals and len(refusals) == len(members):
        raise ValueError("; ".join(refusals))


def _npy_array(file: StoredBytes) -> StoredArray:
    """`np.load` would hold a member of a .npz file whole, whatever its ``mmap_mode``."""
    npy = np.lib.format
    head = io.BytesIO(file.another().read(0, min(file.size, _NPY_HEADER_BYTES)))
    if not head.getvalue().startswith(npy.MAGIC_PREFIX):
        raise TypeError("it is not in NumPy's format")
    first_version = npy.read_magic(head) == (1, 0)
    read_header = npy.read_array_header_1_0 if first_version else npy.read_array_header_2_0
    shape, fortran, dtype = read_header(head)
    if dtype.hasobject:
        raise TypeError("it holds Python objects, which only allow_pickle would load")
    if head.tell() + math.prod(shape) * dtype.itemsize > file.size:
        raise ValueError(f"it is truncated, and too short for its shape {shape}")
    on_disk = shape[::-1] if fortran else shape
    rows: dict[int, StoredBytes] = {}

    def items(row: int, start: int, count: int) -> np.ndarray:
        source = rows.get(row) or rows.setdefault(row, file.another())
        data = source.read(head.tell() + start * dtype.itemsize, count * dtype.itemsize)
        return np.frombuffer(bytearray(data), dtype)

    def read(index: tuple[slice, ...]) -> np.ndarray:
        index = index[::-1] if fortran else index
        spans = [range(length)[part] for length, part in zip(on_disk, index, strict=True)]
        inner = math.prod(on_disk[1:])
        if len(spans) == 2 and len(spans[1]) < inner:
            start, count = spans[1].start, len(spans[1])
            values = np.array([items(row, row * inner + start, count) for row in spans[0]])
        else:
            outer = spans[0] if spans else range(1)
            values = items(0, outer.start * inner, len(outer) * inner)
            values = values.reshape([len(span) for span in spans])
        return values.T if fortran else values

    return _stored(shape, dtype, read)


def _matlab_arrays(path: Path, file: StoredBytes) -> _Listing:
    from scipy.io import loadmat, matlab

    if file.read(0, 4) == b"\x89HDF":  # Octave's -hdf5
        yield from _hdf5_arrays(path, file)
        return
    try:
        contents = loadmat(path, appendmat=False)
    except matlab.MatReadError as error:
        raise ValueError(str(error)) from error
    except NotImplementedError:
        yield from _hdf5_arrays(path, file, matlab=True)
        return
    for name, value in contents.items():
        if not name.startswith("__"):
            yield from _matlab_contents(name, value, 0)


def _check_depth(depth: int) -> None:
    if depth > MAX_NESTING:
        raise ValueError(f"it is nested past the limit of {MAX_NESTING} levels")


def _matlab_contents(name: str, value: Any, depth: int) -> _Listing:
    _check_depth(depth)
    if not isinstance(value, np.ndarray):
        return
    if not value.dtype.hasobject:
        yield name, in_memory(value)
    elif value.size <= MAX_ELEMENTS:
        for number, element in enumerate(value.ravel(order="F"), 1):
            if value.dtype.names is None:
                yield from _matlab_contents(f"{name}{{{number}}}", element, depth + 1)
            struct = f"{name}({number})" if value.size > 1 else name
            for field in value.dtype.names or ():
                yield from _matlab_contents(f"{struct}.{field}", element[field], depth + 1)


def _hdf5_arrays(path: Path, file: StoredBytes, matlab: bool = False) -> _Listing:
    try:
        import h5py
    except ImportError as error:
        raise ValueError("HDF5 and MATLAB v7.3 files need h5py, which is not installed") from error
    root = h5py.File(path, "r")  # It closes with the last of its arrays.
    visits = 0

    def contents(name: str, entry: Any, above: tuple[Any, ...], octave: bool = False) -> _Listing:
        nonlocal visits
        visits += 1
        if visits > 2 * MAX_ARRAYS:
            raise ValueError(f"it holds more than the limit of {MAX_ARRAYS}")
        _check_depth(len(above))
        if entry in above:
            return
        above = (*above, entry)
        kind = entry.attrs.get("MATLAB_class") if matlab else None
        if isinstance(entry, h5py.Group):
            wraps = "OCTAVE_NEW_FORMAT" in entry.attrs
            for key in _octave_keys(entry) if wraps else entry:
                own = not isinstance(entry.get(key, getlink=True), h5py.ExternalLink)
                if own and not key.startswith("#") and (member := entry.get(key)) is not None:
                    inner = f"{name}.{key}" if name else key
                    yield from contents(inner, member, above, octave or wraps)
        elif not isinstance(entry, h5py.Dataset) or entry.shape is None or entry.external:
            return
        elif h5py.check_dtype(ref=entry.dtype) is h5py.Reference:
            # A cell array, or one field of all the elements of a struct array.
            struct, _, field = name.rpartition(".")
            references = np.ravel(entry[()]) if entry.size <= MAX_ELEMENTS else ()
            for number, reference in enumerate(references, 1):
                cell = kind or not (matlab and struct)
                element = f"{name}{{{number}}}" if cell else f"{struct}({number}).{field}"
                if reference:
                    yield from contents(element, root[reference], above)
        elif octave:
            # Only a variable's value is data: a cell array has its shape beside them.
            if name.endswith(".value"):
                yield octave_name(name), _hdf5_array(root, entry, True)
        elif kind not in (b"char", "char") and not entry.attrs.get("MATLAB_empty"):
            yield name, _hdf5_array(root, entry, matlab)

    yield from contents("", root, ())


def _octave_keys(variable: Any) -> list[str]:
    """Octave saves a variable as a group of its type and its value."""
    is_text = "type" in variable and "string" in str(variable["type"][()])
    return [] if is_text or "OCTAVE_EMPTY_MATRIX" in variable.attrs else ["value"]


def octave_name(stored: str) -> str:
    """``runs{1}.H`` for what Octave stores as ``runs.value._0.value.H.value``."""
    name = re.sub(r"\.value\._(\d+)\b", lambda cell: f"{{{int(cell[1]) + 1}}}", stored)
    return re.sub(r"\.value(\.[^.]+|$)", r"\1", name)


def _hdf5_array(root: Any, entry: Any, reversed_axes: bool) -> StoredArray:
    """MATLAB and Octave store their axes in reverse."""
    step, reference = -1 if reversed_axes else 1, entry.ref
    dataset = cache(lambda: _with_chunk_cache(root, root[reference].name))

    def read(index: tuple[slice, ...]) -> np.ndarray:
        try:
            values = np.asarray(dataset()[index[::step]])
        except OSError as error:
            raise ValueError(f"{root.filename} cannot be read: {error}") from error
        return values.T if reversed_axes else values

    return _stored(entry.shape[::step], entry.dtype, read)


def _with_chunk_cache(root: Any, name: str) -> Any:
    """The dataset, with room for two chunks of every antenna, since a piece may span two.

    For each piece, HDF5 unpacks again every chunk that does not fit its cache.
    """
    import h5py

    dataset = root[name]
    if not dataset.id.get_create_plist().get_nfilters():
        return dataset
    *across, (_, along) = sorted(zip(dataset.shape, dataset.chunks, strict=True))
    items = along * math.prod(math.ceil(length / chunk) * chunk for length, chunk in across)
    access = h5py.h5p.create(h5py.h5p.DATASET_ACCESS)
    access.set_chunk_cache(_CACHE_SLOTS, 2 * items * dataset.dtype.itemsize, 0)
    dataset.id.close()  # An open dataset would keep the cache that it has.
    return h5py.Dataset(h5py.h5d.open(root.id, name.encode(), access))


READERS: dict[str, Callable[[Path, StoredBytes], _Listing]] = {
    ".npy": _numpy_arrays,
    ".npz": _numpy_arrays,
    ".mat": _matlab_arrays,
    **dict.fromkeys((".h5", ".hdf5", ".hdf", ".he5"), _hdf5_arrays),
}
