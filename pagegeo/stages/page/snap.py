"""Moves the sides of a rough quad to the paper's edge, at a higher resolution than the quad was found at."""

import cv2
import numpy as np
from jaxtyping import Float, UInt8

from pagegeo.mapping import box_corners
from pagegeo.pixels import shrink, to_rgb
from pagegeo.record import Points

WORKING_SIDE = 1024

Line = Float[np.ndarray, "2 2"]

# Lengths are shares of the image's extent across the side.
_REACH = 0.016
_TRUST = 0.006  # the rough quad's usual error
_AT_BORDER = 0.004
_OFFSETS = 33
_PIECES, _SAMPLES_A_PIECE = 24, 12
_CLEAR_EDGE, _NO_EDGE = 12.0, 0.6  # steps in grey levels


def snap_quad(image: np.ndarray, quad: Points) -> Points:
    """Each side goes to the best straight edge near it, or to the image's border if it lies on none."""
    small = to_rgb(shrink(image, WORKING_SIDE))
    size = np.array(small.shape[1::-1])
    scale = size / image.shape[1::-1]
    corners = quad * scale
    whole = box_corners(0, 0, *size)
    lines = [
        _snap_side(small, corners[[side, (side + 1) % 4]], whole[[side, (side + 1) % 4]]) for side in range(4)
    ]
    snapped = np.array([_meeting(lines[side - 1], lines[side]) for side in range(4)])
    if not (np.isfinite(snapped).all() and cv2.isContourConvex(np.float32(snapped))):
        snapped = corners
    # A corner far outside is a real one that the picture cuts off; bringing it in would skew the page.
    inside = np.clip(snapped, 0, size)
    return np.where(np.abs(snapped - inside) < 2 * _REACH * size, inside, snapped) / scale


def _snap_side(image: UInt8[np.ndarray, "h w 3"], side: Line, border: Line) -> Line:
    direction = (side[1] - side[0]) / np.linalg.norm(side[1] - side[0])
    outward = np.array([direction[1], -direction[0]]) * np.hypot(*(direction[::-1] * image.shape[1::-1]))
    offsets = np.linspace(-_REACH, _REACH, _OFFSETS)
    steps = _steps_across(image, side, outward * offsets[:, None])
    gap = np.abs((border - side) @ outward).max() / (outward @ outward)
    if np.median(steps.max(axis=0)) < _NO_EDGE:
        return border

    # Every line through the strip, by its offsets at the two ends of the side.
    along = (np.arange(_PIECES) + 0.5) / _PIECES
    starts, ends = np.indices((_OFFSETS, _OFFSETS))
    rows = np.rint(starts[..., None] * (1 - along) + ends[..., None] * along).astype(int)
    strength = steps / (steps + _CLEAR_EDGE)
    support = (strength - np.median(strength, axis=0))[rows, np.arange(_PIECES)].mean(axis=2)
    start, end = offsets[starts], offsets[ends]
    score = support.clip(0) * np.exp(-(start**2 + start * end + end**2) / (6 * _TRUST**2))
    if score.max() < 0.1:
        return border if gap < _AT_BORDER else side
    weights = np.clip(score - 0.85 * score.max(), 0, None)
    shifts = np.array([np.average(start, weights=weights), np.average(end, weights=weights)])
    return side + shifts[:, None] * outward


def _steps_across(image: np.ndarray, side: Line, offsets: Points) -> Float[np.ndarray, "offsets pieces"]:
    """How much the colour changes across the side, at each offset and in each piece of its length."""
    along = np.linspace(0.02, 0.98, _PIECES * _SAMPLES_A_PIECE)[:, None]
    points = np.float32(side[0] + along * (side[1] - side[0]) + offsets[:, None] - 0.5)
    strip = cv2.remap(image, points, None, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)
    pieces = cv2.resize(np.float32(strip), (_PIECES, len(offsets)), interpolation=cv2.INTER_AREA)
    return 2 * np.abs(np.gradient(pieces, axis=0)).max(axis=2)


def _meeting(first: Line, second: Line) -> Float[np.ndarray, "2"]:
    lines = [np.cross(*np.column_stack([line, [1, 1]])) for line in (first, second)]
    x, y, weight = np.cross(*lines)
    return np.array([x, y]) / weight if weight else np.full(2, np.nan)
