"""Margins: the aligned ends of text lines, which say where the page's verticals run."""

import cv2
import numpy as np
from jaxtyping import Bool, Float

from pagegeo.mapping import Mapping
from pagegeo.shapes import Points, box_corners, project

_TOLERANCE = 0.3  # letter heights that an aligned end may stray
_SEARCH = np.linspace(-0.4, 0.4, 161)  # dx/dy about the expected direction
_MIN_ENDS, _FULL_MARGIN = 5, 12
_MIN_LENGTH = 6.0  # letter heights
# Of the lines that come within so many letter heights, this share must end there.
_NEAR, _MIN_SHARE = 6.0, 0.42
_MAX_MARGINS = 6
_BEST_PRECISION = 0.004  # of a margin's slope, however many lines it has
_LEAN_PRIOR, _KEYSTONE_PRIOR = 0.1, 0.12
_MAX_DEPTH_CHANGE = 0.45  # of the perspective, between the centre of the view and a corner
_PADDING = 0.1


def find_margins(ends: Points, reaches: Float[np.ndarray, " n"], size: float, lean: float) -> list[Points]:
    """Groups of line `ends` that are aligned, for letters `size` high and a page that leans by about dx/dy.

    `reaches` run from each end to the other end of its line, in x. A margin starts as the fullest straight
    band and may then bend. Ragged ends fill a band here and there too, but then most of the lines that come
    near it stop short or run across.
    """
    margins = []
    free = np.ones(len(ends), bool)
    for _ in range(_MAX_MARGINS):
        if free.sum() < _MIN_ENDS:
            break
        members = free.copy()
        members[free] = _fullest_band(ends[free], _TOLERANCE * size, lean)
        if members.sum() < _MIN_ENDS or np.ptp(ends[members, 1]) < _MIN_LENGTH * size:
            break
        for _ in range(3):
            inside = (ends[:, 0] - margin_curve(ends[members], size, ends[:, 1])) * np.sign(reaches)
            members |= free & (np.abs(inside) < _TOLERANCE * size)
        alongside = (ends[:, 1] >= ends[members, 1].min()) & (ends[:, 1] <= ends[members, 1].max())
        near = alongside & (inside < _NEAR * size) & (inside + np.abs(reaches) > 0)
        beside = alongside & ~members & (np.abs(inside) < 3 * _TOLERANCE * size)
        if members.sum() >= max(_MIN_SHARE * near.sum(), beside.sum() + _MIN_ENDS):
            margins.append(ends[members][np.argsort(ends[members, 1])])
        free &= ~members & ~beside
    return margins


def margin_curve(margin: Points, size: float, at: Float[np.ndarray, " n"]) -> Float[np.ndarray, " n"]:
    """The margin's x `at` some heights: on a straight line, unless a cubic fits much better."""
    x, y = margin.T
    middle, half = (y.max() + y.min()) / 2, max((y.max() - y.min()) / 2, 1e-9)
    powers = np.vander((y - middle) / half, 4)
    fit = np.append([0, 0], np.linalg.lstsq(powers[:, 2:], x, rcond=None)[0])
    if len(np.unique(y // size)) >= _FULL_MARGIN:
        bent = np.linalg.lstsq(powers, x, rcond=None)[0]
        if np.linalg.norm(x - powers @ bent) < 0.75 * np.linalg.norm(x - powers @ fit):
            fit = bent
    return np.polyval(fit, (at - middle) / half)


def margin_courses(margins: list[Points], size: float) -> list[Points]:
    """The smooth course, as (y, x), of each margin that has lines enough to be believed in detail."""
    full = [margin for margin in margins if len(margin) >= _FULL_MARGIN]
    return [np.stack([margin[:, 1], margin_curve(margin, size, margin[:, 1])], axis=1) for margin in full]


def upright_frame(verticals: list[Points], size: float, lean: float, view_size: tuple[int, int]) -> Mapping:
    """A frame round the view in which the `verticals` are upright and parallel, as a map to the view."""
    centre = np.divide(view_size, 2)
    lean, convergence = _vanishing([line - centre for line in verticals], size, lean, view_size[0])
    down = np.array([lean, 1]) / np.hypot(lean, 1)
    corners = box_corners(0, 0, *view_size) - centre
    reach = np.abs(corners @ down).max()
    convergence = np.clip(convergence, -_MAX_DEPTH_CHANGE / reach, _MAX_DEPTH_CHANGE / reach)
    frame_from_view = np.array([[down[1], -down[0], 0], [*down, 0], [*(convergence * down), 1]])
    seen = project(frame_from_view, corners)
    # Flattening moves the rows up and down, so the frame needs room above and below.
    room = np.array([0, _PADDING * min(np.ptp(seen[:, 1]), view_size[1])])
    low, high = seen.min(axis=0) - room, seen.max(axis=0) + room
    quad = project(np.linalg.inv(frame_from_view), box_corners(*low, *high))
    return Mapping(quad + centre, (round(high[0] - low[0]), round(high[1] - low[1])))


def _fullest_band(ends: Points, tolerance: float, lean: float) -> Bool[np.ndarray, " n"]:
    offsets = ends[:, 0] - np.outer(lean + _SEARCH, ends[:, 1] - ends[:, 1].mean())
    bins = ((offsets - offsets.min()) / (tolerance / 2)).astype(int)
    width = bins.max() + 1
    votes = np.bincount((bins + width * np.arange(len(bins))[:, None]).ravel(), minlength=len(bins) * width)
    votes = cv2.filter2D(
        votes.reshape(-1, width).astype(np.float32),
        -1,
        np.array([[0.5, 0.9, 1, 0.9, 0.5]]),
        borderType=cv2.BORDER_CONSTANT,
    )
    direction, place = np.unravel_index(votes.argmax(), votes.shape)
    return np.abs(bins[direction] - place) <= 2


def _vanishing(verticals: list[Points], size: float, lean: float, width: int) -> Float[np.ndarray, "2"]:
    """Lines through one point have dx/dy = lean + convergence · x where they cross y = 0. Fits the two."""
    rows, slopes, errors = [[1.0, 0.0], [0.0, width]], [lean, 0.0], [_LEAN_PRIOR, _KEYSTONE_PRIOR]
    for line in verticals:
        slope, crossing = np.polyfit(line[:, 1], line[:, 0], 1)
        rows.append([1.0, crossing])
        slopes.append(slope)
        # A short margin may be a chance alignment, whatever its scatter says.
        errors.append(_BEST_PRECISION + 2.0 * size / (np.ptp(line[:, 1]) * len(line)))
    design, targets, weights = np.array(rows), np.array(slopes), 1 / np.array(errors)
    trust = np.ones(len(targets))
    for _ in range(6):
        fit = np.linalg.lstsq(design * (weights * trust)[:, None], targets * weights * trust, rcond=None)[0]
        trust[2:] = 1 / np.hypot(1, (design @ fit - targets) * weights / 2)[2:]
    return fit
