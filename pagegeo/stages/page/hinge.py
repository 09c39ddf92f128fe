"""Finds the hinge of a straightened book: a line from its top to its bottom where the paper is in shade.

Shade makes paper darker and, as light bounces between the leaves, more saturated. Both detectors return
candidates; which of them is a side's hinge or an opening's is the caller's question.
"""

from typing import NamedTuple

import cv2
import numpy as np
from jaxtyping import Float

from pagegeo.mapping import Mapping
from pagegeo.record import Points
from pagegeo.stages.page.book_mask import Rgb, is_grey, to_hsv

_COLUMNS = 512
_BANDS, _BAND_ROWS = 32, 9
_END_BANDS = 2  # the margins, which a hinge crosses and a column rule does not
_MAX_LEAN = 48  # columns between the two ends
_THIN, _WIDE = 3, 16  # columns from a crease, and from a valley of shade, to the paper beside it
_CLEAR_SHADE = 0.1  # in log value; more is hardly more convincing

_PROMINENCE = 10.0  # the paper's, in levels of saturation out of 255


class Hinge(NamedTuple):
    """A line by its two ends, as shares of the book's width. A `strength` of 1 or more is convincing."""

    top: float
    bottom: float
    strength: float

    @property
    def middle(self) -> float:
        """Where it is half way down."""
        return (self.top + self.bottom) / 2

    def in_source(self, quad: Points) -> Points:
        """Its ends in the image, given the quad that was straightened."""
        return Mapping(quad, (1, 1)).to_source(np.array([[self.top, 0.0], [self.bottom, 1.0]]))


def straighten(image: Rgb, quad: Points) -> Rgb:
    """The quad's pixels, upright and at the size that the detectors work on."""
    size = _COLUMNS, _BANDS * _BAND_ROWS
    centres = np.array([[1, 0, -0.5], [0, 1, -0.5], [0, 0, 1]])
    unit_from_pixel = np.diag([1 / size[0], 1 / size[1], 1]) @ np.linalg.inv(centres)
    matrix = centres @ Mapping(quad, size).source_from_page @ unit_from_pixel
    flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
    return cv2.warpPerspective(image, matrix, size, flags=flags, borderMode=cv2.BORDER_REPLICATE)


def column_hinges(book: Rgb) -> list[Hinge]:
    """The paper's detector: steep peaks of the mean saturation at which the mode rises and its count falls."""
    from scipy.signal import find_peaks  # slow to import, and only this preset needs it

    hsv = cv2.cvtColor(book, cv2.COLOR_RGB2HSV)
    levels = 255 - hsv[..., 2] if is_grey(book) else hsv[..., 1]
    counts = np.stack([np.bincount(column, minlength=256) for column in levels.T])
    mean, mode, modal_count = levels.mean(axis=0), counts.argmax(axis=1), counts.max(axis=1)
    peaks, found = find_peaks(mean, prominence=_PROMINENCE)
    troughs = np.concatenate([[0], find_peaks(-mean, prominence=_PROMINENCE / 4)[0], [len(mean) - 1]])
    after = np.searchsorted(troughs, peaks)
    feet = troughs[[after - 1, after]]
    slopes = np.max((mean[peaks] - mean[feet]) / np.abs(peaks - feet), axis=0)
    agree = (mode[peaks] > mode[feet].mean(axis=0)) & (modal_count[peaks] < modal_count[feet].max(axis=0))
    chosen = agree & (slopes >= 0.5 * slopes[agree].max(initial=0))
    places = (peaks[chosen] + 0.5) / len(mean)
    return [
        Hinge(x, x, height / _PROMINENCE)
        for x, height in zip(places, found["prominences"][chosen], strict=True)
    ]


def shade_hinges(book: Rgb) -> list[Hinge]:
    """Lines of any lean along which nearly every band of the book, margins included, shows a crease."""
    _, saturation, value = cv2.split(to_hsv(book))
    shade = saturation * value / (value + 0.05) - np.log(value + 0.05)
    # The lighter pixels of a band's column are paper, even where a line of text crosses it.
    bands = np.sort(shade.reshape(_BANDS, _BAND_ROWS, _COLUMNS), axis=1)[:, 1:4].mean(axis=1)
    evidence, sharpness = _crease_evidence(bands)
    leans = np.arange(-_MAX_LEAN, _MAX_LEAN + 1, 2)
    lines = _along_lines(cv2.dilate(evidence, np.ones((1, 3), np.uint8)), leans)
    ends = (lines[:, :_END_BANDS].mean(axis=1) + lines[:, -_END_BANDS:].mean(axis=1)) / 2
    body = np.sort(lines, axis=1)[:, _BANDS // 8 : _BANDS // 2].mean(axis=1)
    strength = np.minimum(body, 1.5 * ends)
    exact = _along_lines(sharpness, leans).mean(axis=1)
    best = strength.max(axis=0)
    peaks = np.flatnonzero(
        (best == cv2.dilate(best[None], np.ones((1, _WIDE + 1), np.uint8))[0]) & (best > 0)
    )
    return [_located(peak, strength, exact, leans) for peak in peaks]


def _crease_evidence(bands: Float[np.ndarray, "bands columns"]) -> tuple[np.ndarray, np.ndarray]:
    """How much each place looks like a hinge, and a sharper measure of exactly where its crease is."""

    def beside(profile: np.ndarray, distance: int) -> tuple[np.ndarray, np.ndarray]:
        padded = cv2.copyMakeBorder(profile, 0, 0, distance, distance, cv2.BORDER_REPLICATE)
        return padded[:, : -2 * distance], padded[:, 2 * distance :]

    def soft(depth: np.ndarray) -> np.ndarray:
        return depth.clip(0) / (np.abs(depth) + _CLEAR_SHADE)

    paper = cv2.morphologyEx(bands, cv2.MORPH_OPEN, np.ones((1, _THIN + 2), np.uint8))  # without rules
    crease = bands - np.maximum(*beside(bands, _THIN))
    valley = paper - np.maximum(*beside(paper, _WIDE))
    # Where the light comes from one side, the two pages meet in a step instead.
    step = np.abs(np.subtract(*beside(paper, _THIN)))
    evidence = 1.6 * soft(crease) + 2.4 * soft(valley) + 0.8 * soft(step)
    return evidence, soft(bands - np.mean(beside(bands, _THIN), axis=0)) + soft(
        bands - np.maximum(*beside(bands, _WIDE))
    )


def _along_lines(
    values: Float[np.ndarray, "bands columns"], leans: np.ndarray
) -> Float[np.ndarray, "leans bands columns"]:
    """The values on the line of each lean through each column of the middle row. 0 outside the book."""
    shifts = np.rint(leans[:, None] * ((np.arange(_BANDS) + 0.5) / _BANDS - 0.5)).astype(int)
    windows = np.lib.stride_tricks.sliding_window_view(
        np.pad(values, [(0, 0), (_MAX_LEAN,) * 2]), _COLUMNS, axis=1
    )
    return windows[np.arange(_BANDS), shifts + _MAX_LEAN]


def _located(peak: int, strength: np.ndarray, exact: np.ndarray, leans: np.ndarray) -> Hinge:
    near = slice(max(0, peak - _WIDE // 2), peak + _WIDE // 2 + 1)
    score = exact[:, near] * (strength[:, near] >= 0.6 * strength[:, peak].max())
    weights = np.clip(score - 0.95 * score.max(), 0, None) + 1e-12
    lean = np.average(leans, weights=weights.sum(axis=1))
    middle = np.average(np.arange(_COLUMNS)[near], weights=weights.sum(axis=0)) + 0.5
    return Hinge(
        (middle - lean / 2) / _COLUMNS, (middle + lean / 2) / _COLUMNS, float(strength[:, peak].max())
    )
