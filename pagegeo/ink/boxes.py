"""Arithmetic on arrays of (left, top, right, bottom) boxes."""

import numpy as np
from jaxtyping import Float, Int

Box = Float[np.ndarray, " 4"]
Boxes = Float[np.ndarray, "n 4"]


def hull(boxes: Boxes) -> Box:
    """The box round some boxes."""
    return np.concatenate([boxes[:, :2].min(axis=0), boxes[:, 2:].max(axis=0)])


def group_hulls(boxes: Boxes, groups: Int[np.ndarray, " n"], count: int) -> Float[np.ndarray, "count 4"]:
    """For each of `count` groups, the box round its members."""
    sides = np.repeat([[np.inf], [np.inf], [-np.inf], [-np.inf]], count, axis=1)
    for side, values, extreme in zip(sides, boxes.T, [np.minimum] * 2 + [np.maximum] * 2, strict=True):
        extreme.at(side, groups, values)
    return sides.T


def widen(box: Box, margin: float) -> Box:
    """The box with a margin on every side."""
    return box + margin * np.array([-1, -1, 1, 1])


def share_inside(boxes: Boxes, frame: Box) -> Float[np.ndarray, " n"]:
    """The share of each box's area that lies in `frame`."""
    shared = np.minimum(boxes[:, 2:], frame[2:]) - np.maximum(boxes[:, :2], frame[:2])
    return shared.clip(0).prod(axis=1) / (boxes[:, 2:] - boxes[:, :2]).prod(axis=1)
