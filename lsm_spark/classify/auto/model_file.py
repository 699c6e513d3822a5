"""A classifier as bytes: MessagePack of its fields by name, with arrays in NumPy's .npy format.

Nothing is pickled, so opening a model runs no code from it. The fields' names are the format.
"""

import io
from typing import Any

import msgspec
import numpy as np

from lsm_spark.classify.auto.classifier import Classifier


def packed(classifier: Classifier) -> bytes:
    return msgspec.msgpack.encode(classifier, enc_hook=_from_array)


def unpacked(content: bytes) -> Classifier:
    return msgspec.msgpack.decode(content, type=Classifier, dec_hook=_to_array)


def _from_array(array: np.ndarray) -> bytes:
    content = io.BytesIO()
    np.save(content, array, allow_pickle=False)
    return content.getvalue()


def _to_array(_: type, content: bytes) -> Any:
    return np.load(io.BytesIO(content), allow_pickle=False)
