"""Stacks lines into blocks that never reach into a neighbouring column."""

import cv2
import numpy as np
from jaxtyping import Float, Int

from pagegeo.ink.boxes import Boxes, group_hulls, share_inside, widen
from pagegeo.models.layout_heads import CLASSES
from pagegeo.stages.layout.grid import LETTER
from pagegeo.stages.layout.lines import Lines

Members = Int[np.ndarray, " m"]

_LEADING, _LOOSE_LEADING = 3.2, 4.5  # the most white between two lines of a block, in line heights
_LOOSE = [CLASSES.index("advertisement"), CLASSES.index("table")]
_DRIFT = 2.5 * LETTER  # a column that leans may reach this far over its neighbour further down


def find_blocks(lines: Lines) -> list[Members]:
    """The lines of each block."""
    boxes = lines.boxes
    if not len(boxes):
        return []
    # For each block: its extent, and how far it may extend before it meets what stands beside a line of it.
    left, right = boxes[:, 0].tolist(), boxes[:, 2].tolist()
    least, most = (limit.tolist() for limit in _side_limits(boxes))
    parents = list(range(len(boxes)))

    def root(line: int) -> int:
        while parents[line] != line:
            line = parents[line]
        return line

    for upper, lowers in _links(lines):
        for lower in lowers:
            a, b = root(upper), root(lower)
            joined = (
                min(left[a], left[b]),
                max(right[a], right[b]),
                max(least[a], least[b]),
                min(most[a], most[b]),
            )
            if joined[0] < joined[2] or joined[1] > joined[3]:
                break  # joining a line further down would wrap this one
            parents[b] = a
            left[a], right[a], least[a], most[a] = joined
    roots = np.unique([root(line) for line in range(len(boxes))], return_inverse=True)[1]
    owners = _absorb(boxes, roots)
    return [np.flatnonzero(owners == owner) for owner in np.unique(owners)]


def line_types(classes: Float[np.ndarray, "*shape 8"]) -> Int[np.ndarray, "*shape"]:
    """The likeliest class of text. What the network missed, or took for a picture, is an article's body."""
    odds = classes.copy()
    odds[..., [0, CLASSES.index("image")]] = 0
    odds[..., CLASSES.index("article_body")] += 0.03
    return odds.argmax(axis=-1)


def _side_limits(boxes: Boxes) -> tuple[Float[np.ndarray, " n"], Float[np.ndarray, " n"]]:
    """For each line, where its left neighbour ends and its right neighbour starts."""
    least, most = np.full(len(boxes), -np.inf), np.full(len(boxes), np.inf)
    left, top, right, bottom = boxes.T
    for line in range(len(boxes)):
        level = np.minimum(bottom, bottom[line]) - np.maximum(top, top[line]) > 0.25 * LETTER
        least[line] = right[level & (right <= left[line])].max(initial=-np.inf) - _DRIFT
        most[line] = left[level & (left >= right[line])].min(initial=np.inf) + _DRIFT
    return least, most


def _links(lines: Lines) -> list[tuple[int, list[int]]]:
    """From the top down, each line with those of its type that stand close under it with no wall between."""
    left, top, right, bottom = lines.boxes.T
    middle, types = (top + bottom) / 2, line_types(lines.classes)
    reach = np.where(np.isin(types, _LOOSE), _LOOSE_LEADING, _LEADING) * np.maximum(lines.heights, LETTER)
    walls, links = cv2.integral(lines.walls), []
    for upper in np.argsort(middle).tolist():
        start, end = np.maximum(left, left[upper]), np.minimum(right, right[upper])
        below = (middle > middle[upper]) & (top - bottom[upper] < reach[upper]) & (end > start)
        lowers = []
        for lower in sorted(np.flatnonzero(below).tolist(), key=middle.__getitem__):
            x0, x1, y0, y1 = (
                int(value) for value in (start[lower], end[lower], middle[upper], middle[lower])
            )
            walled = walls[y1, x1] - walls[y0, x1] - walls[y1, x0] + walls[y0, x0] > 0.6 * (x1 - x0)
            if types[lower] != types[upper] or (walled and CLASSES[types[upper]] != "table"):
                break
            lowers.append(lower)
        links.append((upper, lowers))
    return links


def _absorb(boxes: Boxes, blocks: Int[np.ndarray, " n"]) -> Int[np.ndarray, " n"]:
    """Gives a larger block the small ones that lie in it."""
    hulls = group_hulls(boxes, blocks, blocks.max() + 1)
    areas, owners = (hulls[:, 2:] - hulls[:, :2]).prod(axis=1), np.arange(len(hulls))
    for block in np.argsort(-areas):
        if owners[block] == block:
            inside = share_inside(hulls, widen(hulls[block], 0.3 * LETTER)) > 0.7
            owners[inside & (areas < areas[block]) & (owners == np.arange(len(hulls)))] = block
    return owners[blocks]
