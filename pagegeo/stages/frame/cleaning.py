"""Erases what lies outside the frame."""

import cv2
import numpy as np

from pagegeo.sheet import Sheet

_SAMPLES = 200  # along the long side, to find the paper's colour
_SUBPIXEL_BITS = 4


def apply_cleaning(sheet: Sheet) -> None:
    """Paints the output in the colour of its paper outside the recorded frame, if there is one."""
    if sheet.record.frame is None:
        return
    pixels = sheet.pixels
    corners = sheet.mapping.to_output(sheet.record.frame.polygon) - 0.5
    inside = np.zeros(pixels.shape[:2], np.uint8)
    cv2.fillPoly(inside, [np.rint(corners * 2**_SUBPIXEL_BITS).astype(np.int32)], 1, shift=_SUBPIXEL_BITS)
    cleaned = np.empty(pixels.shape, pixels.dtype)
    cleaned[:] = np.broadcast_to(_paper_colour(pixels, inside), pixels.shape[1:]).copy()
    sheet.pixels = cv2.copyTo(pixels, inside, cleaned)


def _paper_colour(pixels: np.ndarray, inside: np.ndarray) -> np.ndarray:
    """The colour of a bright pixel of the frame, so that a black and white page stays so."""
    step = max(1, max(inside.shape) // _SAMPLES)
    sample, within = pixels[::step, ::step], inside[::step, ::step] > 0
    colours = sample[within if within.any() else ~within]
    brightness = colours.reshape(len(colours), -1).sum(axis=1)
    # Paper is the brighter of two classes, however much of the frame is picture.
    paper = np.flatnonzero(brightness >= brightness.mean())
    return colours[paper[np.argsort(brightness[paper], kind="stable")[len(paper) // 2]]]
