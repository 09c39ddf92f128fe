"""Moves the sides of a rough quad onto the image's straight edges.

Each side is treated alone. The image is read in a strip along it, and every line through the strip, given by
its offsets at the side's two ends, is scored by the change of colour across it.
"""

from collections.abc import Callable
from functools import cache, partial

import cv2
import numpy as np
from jaxtyping import Float, UInt8

from pagegeo.mapping import box_corners
from pagegeo.pixels import shrink, to_rgb
from pagegeo.record import Points

WORKING_SIDE = 1024

Line = Float[np.ndarray, "2 2"]
Image = UInt8[np.ndarray, "h w 3"]
Strip = Float[np.ndarray, "offsets pieces ..."]

# Offsets are shares of the image's extent across the side.
_NEAR, _FAR = np.linspace(-0.016, 0.016, 33), np.linspace(-0.2, 0.2, 81)
_TRUST = 0.006  # a rough quad's usual error
_AT_BORDER = 0.004
_PIECES, _SAMPLES_A_PIECE = 24, 12
_CLEAR_EDGE, _NO_EDGE = 12.0, 0.6  # steps in grey levels
_SEARCH_SIDE = 256
_SURE_ODDS = 5.0
_CAUTION = 0.5  # log-odds for keeping a doubtful strip: cutting content is worse than keeping background
_EDGE_WORTH = 0.2  # of a clear edge, in log-odds times shares of the image


def snap_quad(image: np.ndarray, quad: Points) -> Points:
    """Each side goes to the best straight edge near it, or to the image's border if it lies on none."""
    small = to_rgb(shrink(image, WORKING_SIDE))
    size = np.array(small.shape[1::-1])
    scale = size / image.shape[1::-1]
    snapped = move_sides(quad * scale, partial(_snap_side, small))
    # A corner far outside is a real one that the picture cuts off; bringing it in would skew the page.
    inside = np.clip(snapped, 0, size)
    return np.where(np.abs(snapped - inside) < 2 * _NEAR[-1] * size, inside, snapped) / scale


def settle_quad(image: Image, prob: Float[np.ndarray, "side side"], quad: Points) -> Points:
    """Where the map is unsure, lets the image's edges decide. A side moves far only over even odds."""
    small = shrink(image, _SEARCH_SIDE)
    scale = np.divide(small.shape[1::-1], image.shape[1::-1])
    sure = 1 / (1 + np.exp(_SURE_ODDS))
    prob = cv2.resize(prob, small.shape[1::-1]).clip(sure, 1 - sure)
    settle = partial(_settle_side, small, np.log(prob / (1 - prob)) + _CAUTION)
    return move_sides(move_sides(quad * scale, settle), settle) / scale


def move_sides(quad: Points, move: Callable[[Line, int], Line]) -> Points:
    """The quad of the moved sides, if they make one."""
    ends = [np.column_stack([move(quad[[side, (side + 1) % 4]], side), [1, 1]]) for side in range(4)]
    lines = np.array([np.cross(*pair) for pair in ends])
    corners = np.cross(np.roll(lines, 1, axis=0), lines)
    if not corners[:, 2].all():
        return quad
    moved = np.float32(corners[:, :2] / corners[:, 2:])
    sound = (
        cv2.isContourConvex(moved)
        and cv2.contourArea(moved, oriented=True) > cv2.contourArea(np.float32(quad)) / 4
    )
    return np.round(corners[:, :2] / corners[:, 2:], 6) + 0.0 if sound else quad


def _snap_side(image: Image, side: Line, index: int) -> Line:
    outward = outward_of(image, side)
    border = border_of(image, index)
    steps = np.abs(_steps(read_strip(image, side, _NEAR))).max(axis=2)
    if np.median(steps.max(axis=0)) < _NO_EDGE:
        return border
    strength = steps / (steps + _CLEAR_EDGE)
    support = _along_lines(strength - np.median(strength, axis=0))
    start, end = np.meshgrid(_NEAR, _NEAR, indexing="ij")
    score = support.clip(0) * np.exp(-(start**2 + start * end + end**2) / (6 * _TRUST**2))
    if score.max() < 0.1:
        return border if np.abs((border - side) @ outward).max() < _AT_BORDER * (outward @ outward) else side
    weights = np.clip(score - 0.85 * score.max(), 0, None)
    return side + np.outer([np.average(start, weights=weights), np.average(end, weights=weights)], outward)


def _settle_side(image: Image, odds: Float[np.ndarray, "h w"], side: Line, index: int) -> Line:
    steps = _steps(read_strip(image, side, _FAR))
    steps = np.take_along_axis(steps, np.abs(steps).argmax(axis=2)[..., None], axis=2)[..., 0]
    # Signed, because a page's edge keeps its polarity along its length, and texture does not.
    edge = np.abs(_along_lines(steps / (np.abs(steps) + _CLEAR_EDGE)))
    across = read_strip(odds, side, _FAR, outside=-_SURE_ODDS)
    enclosed = _along_lines(np.cumsum(across, axis=0) - across / 2) * (_FAR[1] - _FAR[0])
    best = np.unravel_index(np.argmax(enclosed + _EDGE_WORTH * edge), edge.shape)
    return side + np.outer(_FAR[list(best)], outward_of(image, side))


def border_of(image: np.ndarray, index: int) -> Line:
    """The image's top, right, bottom or left edge."""
    return np.roll(box_corners(0, 0, *image.shape[1::-1]), -index, axis=0)[:2]


def outward_of(image: np.ndarray, side: Line) -> Float[np.ndarray, " 2"]:
    """The side's normal, as long as the image is in that direction."""
    x, y = (side[1] - side[0]) / max(np.linalg.norm(side[1] - side[0]), 1e-9)
    return np.array([y, -x]) * np.hypot(y * image.shape[1], x * image.shape[0])


def read_strip(image: np.ndarray, side: Line, offsets: np.ndarray, outside: float | None = None) -> Strip:
    """The image's mean over each piece of the side, at each offset from it."""
    along = np.linspace(0.02, 0.98, _PIECES * _SAMPLES_A_PIECE)[:, None]
    points = side[0] + along * (side[1] - side[0]) + np.outer(offsets, outward_of(image, side))[:, None]
    mode = cv2.BORDER_REPLICATE if outside is None else cv2.BORDER_CONSTANT
    strip = cv2.remap(image, np.float32(points - 0.5), None, cv2.INTER_LINEAR, None, mode, outside or 0)
    return cv2.resize(np.float32(strip), (_PIECES, len(offsets)), interpolation=cv2.INTER_AREA)


def _steps(strip: Strip) -> Strip:
    return 2 * np.gradient(strip, axis=0)


def _along_lines(values: Strip) -> Float[np.ndarray, "starts ends"]:
    """The mean along each line through a strip."""
    return values.take(_line_indices(len(values)), mode="clip").mean(axis=0)


@cache
def _line_indices(offsets: int) -> np.ndarray:
    along = ((np.arange(_PIECES) + 0.5) / _PIECES)[:, None, None]
    starts, ends = np.indices((offsets, offsets))
    return (
        np.rint(starts * (1 - along) + ends * along).astype(int) * _PIECES + np.arange(_PIECES)[:, None, None]
    )
