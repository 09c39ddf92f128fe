"""What the `ocr` step asks of an engine."""

from collections.abc import Sequence
from typing import Protocol, runtime_checkable

import numpy as np
from jaxtyping import UInt8

from pagegeo.record import Line


@runtime_checkable
class OcrEngine(Protocol):
    """Pass an object with these two methods as `ocr_engine=`. Several threads may call it at once."""

    def check(self, lang: str) -> None:
        """Raises `UsageError`, saying what to install, if the engine cannot read this language."""

    def read(self, images: Sequence[UInt8[np.ndarray, "h w"]], lang: str) -> list[list[Line]]:
        """For each grey image of one region, its lines from the top, in that image's own pixels."""
