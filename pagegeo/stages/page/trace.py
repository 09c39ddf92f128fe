"""Draws a rough outline onto the paper's curved edge, which a small map shows only in part."""

import numpy as np
from jaxtyping import Float, Int, UInt8

from pagegeo.pixels import size_of, to_grey
from pagegeo.shapes import Points, along, outward_normals
from pagegeo.stages.page.strips import Strip, read_band, steps_across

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


def trace_outline(image: UInt8[np.ndarray, "h w ..."], outline: Points) -> Points:
    """Each side follows the strongest smooth edge near it, if there is one. Corners are where they meet.

    Outlines are in shares of the image.
    """
    sides = outline.reshape(4, -1, 2) * size_of(image)
    grey, reach = to_grey(image), max(image.shape[:2])
    for _ in range(_ROUNDS):
        edges = _along_sides(sides, np.linspace(_INSET, 1 - _INSET, _PIECES * _SAMPLES_A_PIECE))
        outward = reach * outward_normals(sides[:, 0])
        bands = [read_band(grey, edges[i], np.outer(_OFFSETS, outward[i]), _PIECES) for i in range(4)]
        offsets = _best_offsets(np.stack([_edge_steps(band) for band in bands]))
        traced = edges.reshape(4, _PIECES, -1, 2).mean(axis=2) + offsets[..., None] * outward[:, None]
        whole = np.concatenate([_corners(traced, sides[:, 0], reach)[:, None], traced], axis=1)
        sides = _along_sides(whole, np.arange(SIDE_POINTS) / SIDE_POINTS)
    return sides.reshape(-1, 2) / size_of(image)


def _along_sides(sides: Sides, shares: Float[np.ndarray, " m"]) -> Sides:
    """The points at these shares of the way from each corner to the next."""
    closed = np.concatenate([sides, np.roll(sides[:, :1], -1, axis=0)], axis=1)
    return np.stack([along(side, shares) for side in closed])


def _edge_steps(band: Strip) -> Strip:
    """The paper is on the inside, so its edge is a step of the polarity that the band has as a whole."""
    inner, outer = band[: len(band) // 2], band[len(band) // 2 :]
    polarity = np.sign(np.median(inner) - np.median(outer, axis=0).mean())
    return (-(polarity or 1) * steps_across(band)).clip(0)


def _best_offsets(steps: Float[np.ndarray, "4 offsets pieces"]) -> Float[np.ndarray, "4 pieces"]:
    strength = steps / (steps + _CLEAR_EDGE)
    paths = _best_paths(strength - _STRAYING * np.abs(_OFFSETS / _OFFSETS[-1])[:, None])[:, None]
    supported = np.take_along_axis(strength, paths, axis=1).mean(axis=2) >= _LEAST_SUPPORT
    near = (paths + np.arange(-1, 2)[:, None]).clip(0, len(_OFFSETS) - 1)
    weights = np.take_along_axis(steps, near, axis=1) + 1e-3
    return np.average(_OFFSETS[near], axis=1, weights=weights) * supported


def _best_paths(gains: Float[np.ndarray, "4 offsets pieces"]) -> Int[np.ndarray, "4 pieces"]:
    """By dynamic programming, one offset for each piece of each side."""
    origins = (np.arange(len(_OFFSETS)) + _MOVES[:, None]).clip(0, len(_OFFSETS) - 1)
    costs = _TURNING * np.abs(_MOVES)[:, None]
    total, options = gains[..., 0], []
    for piece in range(1, _PIECES):
        options.append(total.take(origins, axis=1) - costs)
        total = gains[..., piece] + options[-1].max(axis=1)
    path, sides = [total.argmax(axis=1)], np.arange(4)
    for option in reversed(options):
        path.append(origins[option[sides, :, path[-1]].argmax(axis=1), path[-1]])
    return np.stack(path[::-1], axis=1)


def _corners(traced: Sides, rough: Points, reach: float) -> Points:
    """Where the end of each side and the start of the next would meet, unless that is far from `rough`."""
    points = np.concatenate([traced, np.ones((4, _PIECES, 1))], axis=2)
    ends, starts = np.cross(points[:, -4], points[:, -1]), np.cross(points[:, 0], points[:, 3])
    meetings, weights = np.split(np.cross(np.roll(ends, 1, axis=0), starts), [2], axis=1)
    misses = np.abs(meetings - weights * rough).max(axis=1, keepdims=True)
    near = misses < 1.5 * _OFFSETS[-1] * reach * np.abs(weights)
    return np.divide(meetings, weights, out=rough.copy(), where=near)
