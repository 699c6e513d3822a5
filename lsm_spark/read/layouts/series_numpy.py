"""NumPy's .npy and .npz. Nothing is unpickled."""

import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pyarrow as pa

from lsm_spark.errors import InputError
from lsm_spark.read.files.containers.decoding import as_file
from lsm_spark.read.files.containers.file_bytes import Source
from lsm_spark.read.files.containers.signatures import NUMPY
from lsm_spark.read.files.outcomes import listed
from lsm_spark.read.layouts.series_arrays import is_transposed

LABELS = re.compile(r"(?i)(^|[\W_])(y|labels?|targets?|classes)([\W_]|$)")  # in a name

_GROUPS = re.compile(r"(?i)group|subject")
_VALUES_IN_BATCH = 2**19


def arrays_in(source: Source, part: str) -> tuple[np.ndarray, list[str] | None, list[str] | None]:
    """Give a file's series, and any labels and groups. An archive may hold both parts of a set."""
    with _explained(), source.open() as file:
        if file.read(len(NUMPY)) == NUMPY:
            return (
                np.lib.format.read_array(as_file(source.chunks()), allow_pickle=False),
                None,
                None,
            )
        file.seek(0)
        with np.load(file, allow_pickle=False) as archive:
            names = [name for name in archive.files if part in name.lower()] or archive.files
            arrays = {name: archive[name] for name in names}
    groups = [name for name in arrays if _GROUPS.search(name)]
    labels = [name for name in arrays if LABELS.search(name) and arrays[name].ndim]
    values = [n for n, a in arrays.items() if a.ndim > 1 and n not in (*labels, *groups)]
    beside = [n for n in arrays if values and arrays[n].shape[:1] == arrays[values[0]].shape[:1]]
    labels = [name for name in labels if name in beside] or labels
    labels = labels or [name for name in beside if name not in (*values, *groups)]
    if len(values) != 1 or len(labels) > 1:
        raise InputError(f"it is a NumPy archive of {listed(names)}. Name its arrays X and y.")
    series = arrays[values[0]]
    found = [as_labels(arrays[own[0]]) if own else None for own in (labels, groups)]
    if any(len(each) != len(series) for each in found if each is not None):
        raise InputError(
            f"its NumPy arrays {listed(names)} differ in length. Give each series one."
        )
    return series, found[0], found[1]


def labels_in_array(content: bytes) -> list[str]:
    with _explained():
        return as_labels(np.load(io.BytesIO(content), allow_pickle=False))


def as_labels(array: np.ndarray) -> list[str]:
    """Take a list of labels, or a row for each with a single 1. A missing one becomes ""."""
    if array.ndim == 2 and array.shape[1] > 1 and array.dtype.kind in "biuf":
        is_one_hot = np.isin(array, (0, 1)).all() and (array.sum(axis=1) == 1).all()
        array = array.argmax(axis=1) if is_one_hot else array
    if not array.ndim or array.size != len(array):
        raise InputError(f"the labels have the shape {array.shape}. Give one for each series.")
    cells = array.ravel().tolist()
    texts = (c.decode(errors="replace") if isinstance(c, bytes) else str(c) for c in cells)
    return ["" if text == "nan" else text for text in texts]


def batches_of(series: np.ndarray) -> Iterator[tuple[np.ndarray, pa.Array]]:
    """Give the numbers of some rows of series[N(,C),L], and their values step by step."""
    if series.dtype.kind not in "biuf" or series.ndim not in (2, 3) or not series.size:
        raise InputError(
            f"it is a NumPy array of {series.dtype.name}, of shape {series.shape}. Give numbers, "
            "as (series, length) or (series, channels, length)."
        )
    shaped = series.reshape(len(series), channels_of(series), -1)
    if is_transposed(steps=shaped.shape[2], channels=shaped.shape[1]):
        raise InputError(
            f"its NumPy array has the shape {series.shape}, which looks like (series, length, "
            "channels). Save X.transpose(0, 2, 1)."
        )
    size = max(_VALUES_IN_BATCH // shaped[0].size, 1)
    for start in range(0, len(series), size):
        steps = np.asarray(shaped[start : start + size].transpose(0, 2, 1), float)
        is_padding = np.logical_and.accumulate(np.isnan(steps).all(axis=2)[:, ::-1], axis=1)[
            :, ::-1
        ]
        ends = np.append(0, np.cumsum((~is_padding).sum(axis=1))) * steps.shape[2]
        values = pa.ListArray.from_arrays(pa.array(ends, pa.int32()), steps[~is_padding].ravel())
        yield np.arange(start, start + len(steps)), values


def channels_of(series: np.ndarray) -> int:
    """A single channel may lie either way."""
    return 1 if series.ndim < 3 or series.shape[2] == 1 else int(series.shape[1])


@contextmanager
def _explained() -> Iterator[Any]:
    try:
        yield
    except InputError:
        raise
    except (ValueError, EOFError, MemoryError, zipfile.BadZipFile, zlib.error) as error:
        if "pickle" in str(error):
            raise InputError(
                "it is a NumPy array of objects, which only a pickle can open, and that could run "
                "code. Save numbers, with NaN after a shorter series, and labels as y.astype(str)."
            ) from None
        raise InputError(
            "this NumPy file is cut off, damaged or too large. Save it again."
        ) from None
