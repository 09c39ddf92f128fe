"""Draws a rough outline onto the paper's curved edge, which a small map shows only in part."""

import cv2
import numpy as np
from jaxtyping import Float, Int, UInt8

from pagegeo.pixels import to_grey
from pagegeo.record import Points

SIDE_POINTS = 32

Sides = Float[np.ndarray, "4 n 2"]

_OFFSETS = np.linspace(-0.02, 0.02, 41)  # shares of the image's long side
_PIECES, _SAMPLES_A_PIECE = 48, 5
_INSET = 0.015  # of a side: its very ends may lie beyond the corners
_CLEAR_EDGE = 20.0  # a step in grey levels
_LEAST_SUPPORT = 0.35
_STRAYING, _TURNING = 0.25, 0.04  # the cost of the furthest offset, and of moving by one between pieces
_MOVES = np.arange(-4, 5)
_ROUNDS = 2


def trace_outline(image: UInt8[np.ndarray, "h w 3"], outline: Points) -> Points:
    """Each side follows the strongest smooth edge near it, if there is one. Corners are where they meet."""
    sides = outline.reshape(4, -1, 2)
    grey, reach = to_grey(image), max(image.shape[:2])
    for _ in range(_ROUNDS):
        whole = np.concatenate([sides, np.roll(sides[:, :1], -1, axis=0)], axis=1)
        edges = _resampled(whole, np.linspace(_INSET, 1 - _INSET, _PIECES * _SAMPLES_A_PIECE))
        chords = whole[:, -1] - whole[:, 0]
        outward = reach * chords[:, ::-1] * (1, -1) / (np.linalg.norm(chords, axis=1, keepdims=True) + 1e-9)
        offsets = np.array([_best_offsets(grey, *each) for each in zip(edges, outward, strict=True)])
        traced = edges.reshape(4, _PIECES, -1, 2).mean(axis=2) + offsets[..., None] * outward[:, None]
        corners = np.array(
            [_corner(traced[side - 1], traced[side], whole[side, 0], reach) for side in range(4)]
        )
        whole = np.concatenate([corners[:, None], traced, np.roll(corners, -1, axis=0)[:, None]], axis=1)
        sides = _resampled(whole, np.arange(SIDE_POINTS) / SIDE_POINTS)
    return sides.reshape(-1, 2)


def _resampled(sides: Sides, shares: Float[np.ndarray, " m"]) -> Sides:
    """The points at these shares of each side's length."""
    lengths = np.cumsum(np.linalg.norm(np.diff(sides, axis=1, prepend=sides[:, :1]), axis=2), axis=1)
    along = [
        [np.interp(shares * at[-1], at, axis) for axis in side.T]
        for side, at in zip(sides, lengths, strict=True)
    ]
    return np.swapaxes(along, 1, 2)


def _best_offsets(
    image: np.ndarray, edge: Points, outward: Float[np.ndarray, " 2"]
) -> Float[np.ndarray, " pieces"]:
    points = np.float32(edge + np.outer(_OFFSETS, outward)[:, None] - 0.5)
    strip = cv2.remap(image, points, None, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)
    pieces = cv2.resize(np.float32(strip), (_PIECES, len(_OFFSETS)), interpolation=cv2.INTER_AREA)
    # The paper is on the inside, so its edge is a step of the polarity that the strip has as a whole.
    polarity = np.sign(
        np.median(pieces[: len(pieces) // 2]) - np.median(pieces[len(pieces) // 2 :], axis=0).mean()
    )
    steps = (-2 * (polarity or 1) * np.gradient(pieces, axis=0)).clip(0)
    strength = steps / (steps + _CLEAR_EDGE)
    path = _best_path(strength - _STRAYING * np.abs(_OFFSETS / _OFFSETS[-1])[:, None])
    if strength[path, np.arange(_PIECES)].mean() < _LEAST_SUPPORT:
        return np.zeros(_PIECES)
    near = (path + np.arange(-1, 2)[:, None]).clip(0, len(_OFFSETS) - 1)
    return np.average(_OFFSETS[near], axis=0, weights=steps[near, np.arange(_PIECES)] + 1e-3)


def _best_path(gains: Float[np.ndarray, "offsets pieces"]) -> Int[np.ndarray, " pieces"]:
    """By dynamic programming, one offset for each piece."""
    origins = (np.arange(len(gains))[:, None] + _MOVES).clip(0, len(gains) - 1)
    total, came_from = gains[:, 0], []
    for gain in gains.T[1:]:
        options = total[origins] - _TURNING * np.abs(_MOVES)
        came_from.append(origins[np.arange(len(gains)), options.argmax(axis=1)])
        total = gain + options.max(axis=1)
    path = [total.argmax()]
    for origin in reversed(came_from):
        path.append(origin[path[-1]])
    return np.array(path[::-1])


def _corner(
    before: Points, after: Points, rough: Float[np.ndarray, " 2"], reach: float
) -> Float[np.ndarray, " 2"]:
    """Where the end of one side and the start of the next would meet, unless that is far from `rough`."""
    lines = [
        np.cross(np.append(ends[0], 1), np.append(ends[1], 1)) for ends in (before[[-4, -1]], after[[0, 3]])
    ]
    meeting = np.cross(lines[0], lines[1])
    point, weight = meeting[:2], meeting[2]
    near = np.abs(point - weight * rough).max() < 1.5 * _OFFSETS[-1] * reach * abs(weight)
    return np.divide(point, weight) if near else rough
