"""The small copy of the page on which the step works."""

from dataclasses import dataclass, replace

import numpy as np
from jaxtyping import Bool

from pagegeo.boxes import Boxes, bounds
from pagegeo.ink import Ink, analyse
from pagegeo.mapping import Mapping
from pagegeo.record import SURE
from pagegeo.shapes import TRANSPOSED, Points, box_corners
from pagegeo.sheet import Sheet

_OVERSCAN = 0.07  # of each side: a quad may shave a curved edge, and the text on it
_PREVIEW_PIXELS = 1.3e6
_SMALL_TEXT = 8.0  # working pixels; smaller type earns a second, larger copy
_WANTED_TEXT = 11.0


@dataclass(frozen=True, eq=False)
class View:
    """The ink of the page and a little of what lies round it. `mapping` goes from its pixels to the source.

    `page` is the quad in those pixels, or the box round a `doubtful` one. Vertical writing is transposed, so
    that lines always run across.
    """

    ink: Ink
    mapping: Mapping
    page: Points
    source_size: tuple[int, int]
    doubtful: bool = False
    transposed: bool = False

    @classmethod
    def of(cls, sheet: Sheet) -> "View":
        """The view of a sheet as the page step left it, or of the whole picture if that step was in doubt."""
        mapping = sheet.mapping
        quad, doubtful = mapping.quad, _has_doubtful_quad(sheet)
        if sheet.record.page is None:
            ink = sheet.ink
        elif doubtful:
            mapping = Mapping.identity((sheet.record.source.width, sheet.record.source.height))
            ink, quad = _analyse_preview(sheet, mapping), box_corners(*bounds(quad))
        else:
            mapping = _with_overscan(mapping)
            ink = _analyse_preview(sheet, mapping)
        corners = mapping.to_source(box_corners(0, 0, *mapping.size))
        height, width = ink.mask.shape
        working = Mapping(corners, (width, height))
        source = sheet.record.source
        return cls(ink, working, working.to_output(quad), (source.width, source.height), doubtful)

    def transpose(self) -> "View":
        """The same view with x and y exchanged."""
        grey, mask, labels = (
            np.ascontiguousarray(a.T) for a in (self.ink.grey, self.ink.mask, self.ink.labels)
        )
        ink = replace(self.ink, grey=grey, mask=mask, labels=labels, boxes=self.ink.boxes[:, [1, 0, 3, 2]])
        mapping = Mapping(self.mapping.quad[TRANSPOSED], self.mapping.flat_size[::-1])
        return View(
            ink, mapping, self.page[TRANSPOSED, ::-1], self.source_size, self.doubtful, not self.transposed
        )

    @property
    def scale(self) -> float:
        """Working pixels to a pixel of the page."""
        return float(np.sqrt(np.prod(self.mapping.size) / np.prod(Mapping.from_quad(self.mapping.quad).size)))

    def on_page(self, boxes: Boxes) -> Bool[np.ndarray, " n"]:
        """Which boxes lie at least partly inside the quad."""
        return ((boxes[:, 2:] > self.page[0]) & (boxes[:, :2] < self.page[2])).all(axis=-1)

    def in_the_open(self, points: Points, clearance: float) -> Bool[np.ndarray, " n"]:
        """Which points are further than `clearance` from where this copy, or the picture itself, ends."""
        source, reach = self.mapping.to_source(points), clearance / self.scale
        in_copy = (points > clearance) & (points < np.subtract(self.mapping.size, clearance))
        return np.all(in_copy & (source > reach) & (source < np.subtract(self.source_size, reach)), axis=-1)


def _has_doubtful_quad(sheet: Sheet) -> bool:
    """Whether the page step was unsure of its result. Half of an opening has nothing to fall back on."""
    page = sheet.record.page
    return page is not None and page.side is None and page.confidence < SURE


def _with_overscan(mapping: Mapping) -> Mapping:
    width, height = mapping.flat_size
    x, y = round(_OVERSCAN * width), round(_OVERSCAN * height)
    corners = mapping.to_source(box_corners(-x, -y, width + x, height + y))
    # Under extreme perspective the wider frame would reach the horizon.
    if np.abs(corners - mapping.quad).max() > 0.5 * max(width, height):
        return mapping
    return Mapping(corners, (width + 2 * x, height + 2 * y))


def _analyse_preview(sheet: Sheet, mapping: Mapping) -> Ink:
    long_side = max(mapping.size)
    side = long_side * min(1.0, np.sqrt(_PREVIEW_PIXELS / np.prod(mapping.size)))
    ink = analyse(sheet.preview(int(side), mapping))
    if ink.text_height < _SMALL_TEXT and side < 0.85 * long_side:
        ink = analyse(sheet.preview(int(side * min(_WANTED_TEXT / ink.text_height, 2.5)), mapping))
    return ink
