"""Checks a quad against the image, because a wrong one erases content.

The network mistakes a printed rule for the paper's edge at times, and a picture for a slip.
"""

from dataclasses import dataclass
from typing import ClassVar

import cv2
import numpy as np
from jaxtyping import Bool, UInt8

from pagegeo.pixels import fill_polygon, shrink, size_of, to_grey
from pagegeo.shapes import Points
from pagegeo.stages.page.strips import Side, border_of, move_sides, read_strip

Mask = Bool[np.ndarray, "h w"]

_ACROSS = np.linspace(-0.012, 0.012, 13)  # shares of the image
_STROKE = np.ones((5, 5), np.uint8)  # print is thinner than this on the small copy
_SAME_PAPER, _SAME_GREY, _INK, _BLACK, _WHITE_PRINT = 2, 8, 50, 64, 96  # grey levels
_SOME_PRINT, _MUCH_PRINT = 0.012, 0.06  # shares of an area


@dataclass(frozen=True, eq=False)
class Glance:
    """A small grey copy of the image, and the same without its print. Quads are in shares of it."""

    SIDE: ClassVar = 512

    grey: UInt8[np.ndarray, "h w"]
    paper: UInt8[np.ndarray, "h w"]

    @classmethod
    def at(cls, image: np.ndarray) -> "Glance":
        """From an image of any size."""
        grey = shrink(to_grey(image), cls.SIDE)
        return cls(grey, cv2.morphologyEx(grey, cv2.MORPH_CLOSE, _STROKE))

    def shows_no_page(self, quad: Points) -> bool:
        """Whether the image is plain, or the quad is only a picture among text, or light print on black."""
        if np.ptp(self.grey) < _SAME_GREY:
            return True
        inside = self._inside(quad * size_of(self.grey))
        if inside.all() or not inside.any():
            return False
        ground, lightest = _percentiles(self.grey, inside, 50, 98)
        (around,) = _percentiles(self.grey, ~inside, 50)
        on_black = ground < _BLACK and abs(ground - around) < _SAME_GREY and lightest > ground + _WHITE_PRINT
        dark = _percentiles(self.paper, inside, 75)[0] < 0.5 * around
        return on_black or bool(dark and inside.mean() < 0.5 and self._print_share(~inside) > _MUCH_PRINT)

    def keep_print(self, quad: Points) -> Points:
        """Takes to the border each side that crosses unbroken paper, and has print beyond it."""
        return move_sides(quad * size_of(self.grey), self._kept_side) / size_of(self.grey)

    def _kept_side(self, side: Side, index: int) -> Side:
        # A real edge, a slip's shadow and a gutter all change the paper's brightness along most of the side.
        profile = np.percentile(read_strip(self.paper, side, _ACROSS), 70, axis=1)
        if np.ptp(profile) > _SAME_PAPER:
            return side
        border = border_of(self.grey, index)
        beyond = self._inside(np.vstack([border, side[::-1]]))
        same_paper = beyond & (np.abs(self.paper - profile[0]) < 3 * _SAME_GREY)
        return border if same_paper.any() and self._print_share(same_paper) > _SOME_PRINT else side

    def _inside(self, polygon: Points) -> Mask:
        return fill_polygon(np.zeros_like(self.grey), polygon).view(bool)

    def _print_share(self, where: Mask) -> float:
        return float(np.mean(cv2.subtract(self.paper, self.grey)[where] > _INK))


def _percentiles(image: UInt8[np.ndarray, "h w"], where: Mask, *percents: float) -> list[int]:
    counts = cv2.calcHist([image], [0], where.view(np.uint8), [256], [0, 256]).cumsum()
    return np.searchsorted(counts, np.multiply(percents, counts[-1] / 100)).tolist()
