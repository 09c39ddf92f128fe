"""From text lines to the frame: the best matching sides, then the lines and zones that belong with them."""

from dataclasses import dataclass

import numpy as np
from jaxtyping import Array

from pagegeo.boxes import Boxes, hull, share_inside, widen
from pagegeo.compiling import stored_jit
from pagegeo.geometry.frame import find_frame
from pagegeo.ink.lines import find_lines
from pagegeo.stages.frame.blocks import Blocks, find_blocks, long_lines, members
from pagegeo.stages.frame.growth import behind_wall, grow
from pagegeo.stages.frame.gutter import facing_print
from pagegeo.stages.frame.marks import Flags, Marks

# Lengths are in text heights.
_EPSILON = 6.0  # the paper's 150 pixels, for its 10-point type at 300 dpi
_MAX_LINES = 256  # the longest are matched; one size, so the search compiles once
_MIN_LINES = 3
_PUNCTUATION = 0.5
_CLEAN_BAND = 0.02  # the share of ink round a plate; a picture that fills the page has more


@dataclass(frozen=True, eq=False)
class Content:
    """The components of the page's content. `sparse` says that too few lines vouch for them."""

    members: Flags
    sparse: bool


def find_content(marks: Marks) -> Content:
    """The components that belong to the page itself."""
    lines = find_lines(marks.boxes, marks.printed, marks.unit)
    facing = facing_print(marks, lines)
    usable = marks.printed & ~facing
    if facing.any():
        lines = find_lines(marks.boxes, usable, marks.unit)
    long = long_lines(marks, lines)
    blocks = find_blocks(marks, usable, lines, long)
    sparse = bool(long.sum() < _MIN_LINES)
    if sparse:
        chosen = _all_print(marks, blocks)
    else:
        chosen = members(lines.of_component, _match_lines(marks, lines.boxes, long))
    if not chosen.any():
        return Content(chosen, sparse)
    chosen = grow(marks, blocks, chosen)
    # Dots, accents and hyphens are too small to have had a say.
    reach = widen(hull(marks.boxes[chosen]), _PUNCTUATION * marks.unit)
    within = share_inside(marks.boxes, reach)
    stops = blocks.stray & (marks.sizes.max(axis=1) < 1) & (within > 0)
    return Content(chosen | stops | (~marks.wall & ~facing & (within > 0.999)), sparse)


def _match_lines(marks: Marks, boxes: Boxes, long: Flags) -> Flags:
    """The long lines that are more than half between the sides of best quality, and behind no wall."""
    left, _, right, _ = hull(boxes[long])
    origin, width = left - marks.unit, right - left + 2 * marks.unit
    lengths = boxes[:, 2] - boxes[:, 0]
    longest = boxes[long][np.argsort(-lengths[long])[:_MAX_LINES]] - origin
    padded = np.zeros((_MAX_LINES, 4), np.float32)
    padded[: len(longest)] = longest
    real = np.arange(_MAX_LINES) < len(longest)
    left, right = map(float, _find_sides(padded, real, np.float32(width), np.float32(_EPSILON * marks.unit)))
    strip = np.array([left + origin, -np.inf, right + origin, np.inf])
    matched = long & (share_inside(boxes, strip) > 0.5)
    if not matched.any():
        matched = long
    quartiles = np.quantile(boxes[matched, 1], [0.2, 0.8], weights=lengths[matched], method="inverted_cdf")
    body = hull(boxes[matched & (boxes[:, 1] >= quartiles[0]) & (boxes[:, 1] <= quartiles[1])])
    return matched & ~behind_wall(marks, boxes, body, matched)


@stored_jit
def _find_sides(boxes: Array, mask: Array, width: Array, epsilon: Array) -> tuple[Array, Array]:
    sides = find_frame(boxes, mask, width, epsilon=epsilon)
    return sides.left, sides.right


def _all_print(marks: Marks, blocks: Blocks) -> Flags:
    """Everything that might be print on a sparse page, or nothing if that does not stand on clean paper."""
    chosen = members(blocks.of_component, blocks.text | blocks.picture | blocks.words | blocks.glyphs)
    if not (blocks.text | blocks.picture).any():
        return np.zeros_like(chosen)
    inner = hull(marks.ink.boxes[chosen])
    outer = np.maximum(widen(inner, marks.unit), 0).astype(int)
    within, around = (marks.ink.mask[top:bottom, left:right] for left, top, right, bottom in (inner, outer))
    return chosen & (around.sum() - within.sum() <= _CLEAN_BAND * (around.size - within.size))
