"""Checks a quad against the image, because a wrong one erases content.

The network mistakes a printed rule for the paper's edge at times, and a picture for a slip.
"""

from functools import partial

import cv2
import numpy as np

from pagegeo.pixels import coverage, shrink, to_grey
from pagegeo.record import Points
from pagegeo.stages.page.snap import Line, border_of, move_sides, read_strip

_SIDE = 512
_ACROSS = np.linspace(-0.012, 0.012, 13)  # shares of the image
_STROKE = np.ones((5, 5), np.uint8)  # print is thinner than this on the small copy
_SAME_PAPER, _SAME_GREY, _INK, _BLACK, _WHITE_PRINT = 2, 8, 50, 64, 96  # grey levels
_SOME_PRINT, _MUCH_PRINT = 0.012, 0.06  # shares of an area


def shows_no_page(image: np.ndarray, quad: Points) -> bool:
    """Whether the image is plain, or the quad is only a picture among text, or light print on black."""
    grey, paper, quad = _small(image, quad)
    if np.ptp(grey) < _SAME_GREY:
        return True
    inside = coverage(quad, *grey.shape) > 0.5
    if inside.all() or not inside.any():
        return False
    ground, lightest = np.percentile(grey[inside], [50, 98])
    around = np.median(grey[~inside])
    white_on_black = (
        ground < _BLACK and abs(ground - around) < _SAME_GREY and lightest > ground + _WHITE_PRINT
    )
    picture = (
        np.percentile(paper[inside], 75) < 0.5 * around
        and inside.mean() < 0.5
        and _print_share(grey, paper, ~inside) > _MUCH_PRINT
    )
    return bool(white_on_black or picture)


def keep_print(image: np.ndarray, quad: Points) -> Points:
    """Takes to the border each side that crosses unbroken paper, and has print beyond it."""
    grey, paper, small = _small(image, quad)
    return move_sides(small, partial(_kept_side, grey, paper)) * np.divide(
        image.shape[1::-1], grey.shape[::-1]
    )


def _small(image: np.ndarray, quad: Points) -> tuple[np.ndarray, np.ndarray, Points]:
    """A small grey copy, the same without its print, and the quad in it."""
    grey = shrink(to_grey(image), _SIDE)
    paper = cv2.morphologyEx(grey, cv2.MORPH_CLOSE, _STROKE)
    return grey, paper, quad * np.divide(grey.shape[::-1], image.shape[1::-1])


def _kept_side(grey: np.ndarray, paper: np.ndarray, side: Line, index: int) -> Line:
    # A real edge, a slip's shadow and a gutter all change the paper's brightness along most of the side.
    profile = np.percentile(read_strip(paper, side, _ACROSS), 70, axis=1)
    if np.ptp(profile) > _SAME_PAPER:
        return side
    border = border_of(grey, index)
    beyond = coverage(np.vstack([border, side[::-1]]), *grey.shape) > 0.5
    same_paper = beyond & (np.abs(paper - profile[0]) < 3 * _SAME_GREY)
    return border if same_paper.any() and _print_share(grey, paper, same_paper) > _SOME_PRINT else side


def _print_share(grey: np.ndarray, paper: np.ndarray, where: np.ndarray) -> float:
    return float(np.mean(cv2.subtract(paper, grey)[where] > _INK))
