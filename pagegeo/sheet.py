"""One page on its way through the stages: its pixels, its record so far, and the views that they share."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import cv2
import numpy as np
from jaxtyping import UInt8

from pagegeo.mapping import Mapping
from pagegeo.pixels import shrink, to_grey
from pagegeo.record import Record, Source

if TYPE_CHECKING:
    from pagegeo.ink import Ink


@dataclass(eq=False)
class Sheet:
    """What a stage reads and writes.

    `source` is the upright image: uint8 or uint16, grey `[h, w]` or RGB `[h, w, 3]`. A stage fills its own
    field of `record`, and a geometric stage also calls `remap`.
    """

    source: np.ndarray
    record: Record
    dpi: tuple[float, float] | None = None
    icc_profile: bytes | None = None
    bilevel: bool = False

    @classmethod
    def from_pixels(cls, source: np.ndarray, path: str | None = None, page_index: int = 0) -> "Sheet":
        """A sheet on which no stage has run."""
        height, width = source.shape[:2]
        return cls(source, Record(Source(path, page_index, width, height), Mapping.identity((width, height))))

    @property
    def mapping(self) -> Mapping:
        """The map from the output, as it stands, to the source."""
        return self.record.mapping

    def remap(self, mapping: Mapping) -> None:
        """Sets the geometry, and forgets the views of the old one."""
        self.record.mapping = mapping
        for view in ("pixels", "grey", "ink"):
            self.__dict__.pop(view, None)

    def warn(self, message: str) -> None:
        """Adds a warning to the record."""
        self.record.warnings.append(message)

    @cached_property
    def pixels(self) -> np.ndarray:
        """The output at full size. It may be a view of the source: replace it, never write into it."""
        return self.mapping.render(self.source)

    @cached_property
    def grey(self) -> UInt8[np.ndarray, "h w"]:
        """The output at full size, in 8-bit grey."""
        return to_grey(self.pixels)

    @cached_property
    def ink(self) -> "Ink":
        """The ink of the output, analysed once for all stages."""
        from pagegeo.ink import analyse

        return analyse(self.grey)

    def preview(self, long_side: int, mapping: Mapping | None = None) -> UInt8[np.ndarray, "h w"]:
        """A small grey copy of the output, made without rendering it at full size."""
        mapping = mapping or self.mapping
        scale = min(1.0, long_side / max(mapping.size))
        grey = to_grey(self.source)
        small = shrink(grey, round(scale * max(grey.shape)))
        source_scale = (small.shape[1] / grey.shape[1], small.shape[0] / grey.shape[0])
        return mapping.scaled(source_scale, scale).render(small, interpolation=cv2.INTER_LINEAR)
