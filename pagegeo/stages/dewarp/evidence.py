"""Text lines as evidence of the page's shape: which to trust, and which points of them to fit."""

from dataclasses import dataclass
from functools import cached_property

import jax
import numpy as np
from jaxtyping import Array, Bool, Float

from pagegeo.boxes import Boxes, box_centres, box_sizes
from pagegeo.compiling import stored_jit
from pagegeo.geometry.curves import fit_curve
from pagegeo.ink.curved_lines import Chain
from pagegeo.mapping import Mapping
from pagegeo.shapes import Points

# One padded size for every page, so that the fits compile once. More lines than this add nothing.
MAX_LINES, MAX_POINTS = 160, 64
MIN_CHARACTERS = 3
_LONG_LINE = 9  # characters
_IN_LINE = 0.1  # character heights: any larger jump is as bad, be it an ascender's or a descender's
_MIN_COHERENCE, _MIN_SHARE = 0.4, 0.4
_MAX_ROUGHNESS = 0.19  # character heights; blots in a picture jump about more than letters do


@dataclass(frozen=True, eq=False)
class TextLines:
    """Characters, the slope of the writing at each and how clear it is, and the chains that they form."""

    boxes: Boxes
    slopes: Float[np.ndarray, " n"]
    coherence: Float[np.ndarray, " n"]
    chains: list[Chain]

    @cached_property
    def size(self) -> float:
        """The height of a tall letter."""
        return float(np.quantile(box_sizes(self.boxes)[np.concatenate(self.chains), 1], 0.8))

    @cached_property
    def em(self) -> float:
        """The size of the type. A Chinese character fills it; a tall Latin letter only two thirds."""
        centred = np.array_equal(self.anchors, box_centres(self.boxes))
        return self.size * (1.0 if centred else 1.5)

    @cached_property
    def anchors(self) -> Points:
        """The point of each character that keeps best to its line.

        That is the centre for Chinese, the foot for Latin and Cyrillic, and the head when they are upside
        down.
        """
        x, y = box_centres(self.boxes).T
        candidates = [np.stack([x, height], axis=1) for height in (y, self.boxes[:, 3], self.boxes[:, 1])]
        before = np.concatenate([chain[:-1] for chain in self.chains])
        after = np.concatenate([chain[1:] for chain in self.chains])
        roughness = [self._jumps(points, before, after).clip(max=_IN_LINE).mean() for points in candidates]
        return candidates[int(np.argmin(np.multiply(roughness, (0.93, 1, 1))))]

    @cached_property
    def long(self) -> list[Chain]:
        """The chains that are long and smooth enough to be text beyond doubt."""
        return [
            chain
            for chain in self.chains
            if len(chain) >= _LONG_LINE
            and self._jumps(self.anchors, chain[:-1], chain[1:]).mean() < _MAX_ROUGHNESS
        ]

    @property
    def convincing(self) -> bool:
        """Whether the long lines are more than the chance alignments that any texture has.

        Either they run clearly one way or, where type is set too tight for that, they hold much of the ink.
        """
        members = np.concatenate(self.long)
        return bool(
            self.coherence[members].mean() > _MIN_COHERENCE or len(members) > _MIN_SHARE * len(self.boxes)
        )

    def _jumps(self, points: Points, before: Chain, after: Chain) -> Float[np.ndarray, " n"]:
        dx, dy = (points[after] - points[before]).T
        heights = box_sizes(self.boxes[after])[:, 1]
        return np.minimum(np.abs(dy - dx * self.slopes[after]) / heights, 0.3)


def spread(count: int, limit: int) -> np.ndarray:
    """At most `limit` indices, evenly spread over `count` items."""
    return np.linspace(0, count - 1, min(count, limit)).round().astype(int)


def pad_lines(lines: list[Points]) -> tuple[Float[np.ndarray, "l p 2"], Bool[np.ndarray, "l p"]]:
    """At most `MAX_LINES` lines as one padded array and its mask. A long line is thinned evenly."""
    points = np.zeros((MAX_LINES, MAX_POINTS, 2), np.float32)
    mask = np.zeros((MAX_LINES, MAX_POINTS), bool)
    for row, line in enumerate(lines):
        chosen = line[spread(len(line), MAX_POINTS)]
        points[row, : len(chosen)], mask[row, : len(chosen)] = chosen, True
    return points, mask


def smooth_lines(lines: list[Points]) -> list[Points]:
    """Each line's own robust curve, which owes nothing to its neighbours."""
    smoothed = []
    for first in range(0, len(lines), MAX_LINES):
        batch = lines[first : first + MAX_LINES]
        points, mask = pad_lines(batch)
        (points[..., 1],) = _fit_curves(points, mask)
        smoothed += [points[row, mask[row]].astype(np.float64) for row in range(len(batch))]
    return smoothed


def move_lines(mapping: Mapping, lines: list[Points]) -> list[Points]:
    """Where lines of a mapping's source lie in its output, found in one inversion."""
    if not lines:
        return []
    return np.split(mapping.to_output(np.concatenate(lines)), np.cumsum([len(line) for line in lines])[:-1])


def unevenness(lines: list[Points], slope: float = 0.0) -> Float[np.ndarray, " l"]:
    """How far each line strays to either side of a straight one of the given slope."""
    return np.array([np.ptp(line[:, 1] - slope * line[:, 0]) / 2 for line in lines])


def common_slope(lines: list[Points]) -> float:
    """The median slope of the lines' chords."""
    return float(np.median([dy / max(dx, 1e-6) for dx, dy in (line[-1] - line[0] for line in lines)]))


@stored_jit
def _fit_curves(points: Float[Array, "l p 2"], mask: Bool[Array, "l p"]) -> tuple[Float[Array, "l p"]]:
    def heights(x: Array, y: Array, mask: Array) -> Array:
        return fit_curve(x, y, mask, epsilon=0.25)(x)

    return (jax.vmap(heights)(points[..., 0], points[..., 1], mask),)
