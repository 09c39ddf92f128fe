"""The geometry of scanned and photographed pages."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pagegeo.errors import InputError, PagegeoError, UsageError
    from pagegeo.pipeline import process, process_many
    from pagegeo.record import Failure, Line, Record, Word
    from pagegeo.stages.ocr.engine import OcrEngine

__version__ = "0.1.0"
__all__ = [
    "Failure",
    "InputError",
    "Line",
    "OcrEngine",
    "PagegeoError",
    "Record",
    "UsageError",
    "Word",
    "process",
    "process_many",
]

_HOMES = {
    "Failure": "record",
    "InputError": "errors",
    "Line": "record",
    "OcrEngine": "stages.ocr.engine",
    "PagegeoError": "errors",
    "Record": "record",
    "UsageError": "errors",
    "Word": "record",
    "process": "pipeline",
    "process_many": "pipeline",
}


def __getattr__(name: str) -> Any:
    # Lazy, so that `pagegeo.geometry` loads no OpenCV and `pagegeo --help` no JAX.
    if name not in _HOMES:
        raise AttributeError(f"module 'pagegeo' has no attribute {name!r}")
    return getattr(importlib.import_module(f"pagegeo.{_HOMES[name]}"), name)
