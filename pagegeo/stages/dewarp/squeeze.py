"""The squeeze near the spine, where the paper turns away and letters look narrow."""

import numpy as np
from jaxtyping import Float

from pagegeo.boxes import box_centres, box_sizes
from pagegeo.mapping import Mapping
from pagegeo.shapes import Points, lattice, nearest
from pagegeo.stages.dewarp.view import View

Profile = Float[np.ndarray, " columns"]

_COLUMNS = 129
_FOCAL_LENGTH = 0.9  # diagonals of the picture: between a telephone's lens and a scanner's
_MIN_DEPTH_BASE = 12.0  # letter heights of text, top to bottom, before their drawing together is believed
_PRIOR = (0.4, 4.0)  # the expected effect of slope, and of its square, on the log of the width
_LETTER_NOISE = 0.8  # of one letter's log width; generous, as neighbours err together
_STRETCH_RANGE = (0.8, 2.2)


def column_widths(view: View, flat: Mapping, letters: Points, size: float) -> tuple[Profile, Profile]:
    """Columns x of the levelled page `flat`, and where each belongs once all letters have their true width.

    Lines draw together where the paper is further off, which gives its shape for a typical lens. The widths
    of the `letters`, whose centres are given in the view, then correct for the actual one. They are noisy, so
    they are only fitted as a function of how steeply the lines ran.
    """
    levelled = flat.to_output(letters)
    (left, top), (right, bottom) = levelled.min(axis=0), levelled.max(axis=0)
    x = np.linspace(left, right, _COLUMNS)
    nodes = flat.to_source(lattice((left, top, right, bottom + size), (9, _COLUMNS)))
    stretch = _perspective_stretch(view, x, nodes) * min(1, (bottom - top) / (_MIN_DEPTH_BASE * size))

    centres, narrowness = _letter_shapes(view, letters, size)
    column = np.searchsorted(x, flat.to_output(centres)[:, 0]).clip(max=_COLUMNS - 1)
    bend = _bend_profile(nodes)
    terms = np.stack([bend, bend**2], axis=1)
    # Where letters are squeezed hard they run together, and no longer show their width.
    trust = 1 / (1 + ((stretch - np.median(stretch)).clip(0) / 0.12) ** 4)
    stretch = stretch + terms @ _regress(terms[column], narrowness - stretch[column], trust[column])

    # Most of the page faces the camera, and keeps its resolution.
    stretch = np.clip(np.exp(stretch - np.quantile(stretch, 0.3)), *_STRETCH_RANGE)
    columns = np.linspace(0, flat.size[0], 4 * _COLUMNS)
    beyond = np.maximum(left - columns, columns - right).clip(0) / (0.1 * (right - left) + size)
    stretch = 1 + (np.interp(columns, x, stretch) - 1) * np.exp(-(beyond**2))
    return columns, np.concatenate([[0], np.cumsum((stretch[1:] + stretch[:-1]) / 2 * np.diff(columns))])


def _perspective_stretch(view: View, x: Profile, nodes: Points) -> Profile:
    """The log of the paper's length under each column, from the height of the text there."""
    source = view.mapping.to_source(nodes)
    centred = (source - np.divide(view.source_size, 2)) / (_FOCAL_LENGTH * np.hypot(*view.source_size))
    rays = np.concatenate([centred, np.ones_like(centred[..., :1])], axis=-1)
    # Every column is the same length of paper in the same direction, which fixes the depth of both its ends.
    planes = np.cross(rays[0], rays[-1])
    direction = np.linalg.svd(planes, full_matrices=False)[2][-1]
    ends = [
        own * (np.linalg.norm(np.cross(direction, other), axis=1) / np.linalg.norm(planes, axis=1))[:, None]
        for own, other in ((rays[0], rays[-1]), (rays[-1], rays[0]))
    ]
    return np.log(np.linalg.norm(np.gradient(ends[0] + ends[1], x, axis=0), axis=1))


def _bend_profile(nodes: Float[np.ndarray, "rows columns 2"]) -> Profile:
    """The one pattern of slope that all lines share, each to its own degree."""
    along = np.gradient(nodes, axis=1)
    angles = np.arctan2(along[..., 1], along[..., 0])
    angles -= np.median(angles, axis=1, keepdims=True)
    _, strengths, patterns = np.linalg.svd(np.tan(angles.clip(-1, 1)), full_matrices=False)
    return patterns[0] * strengths[0] / np.sqrt(len(angles))


def _letter_shapes(view: View, letters: Points, size: float) -> tuple[Points, Float[np.ndarray, " n"]]:
    """The centres of the components that are single letters, and the log of their height over their width.

    Bound characters will not do: narrow ones are bound in pairs.
    """
    centres, (width, height) = box_centres(view.ink.boxes), box_sizes(view.ink.boxes).T
    single = (height > 0.45 * size) & (height < 1.6 * size) & (width < 1.3 * height) & (height < 4 * width)
    closest = letters[nearest(letters, centres[single], 1)[:, 0]]
    single[single] = np.hypot(*(closest - centres[single]).T) < 0.7 * size
    return centres[single], np.log(height / width)[single]


def _regress(
    terms: Float[np.ndarray, "n 2"], values: Float[np.ndarray, " n"], weights: Float[np.ndarray, " n"]
) -> Float[np.ndarray, "2"]:
    if not len(values):
        return np.zeros(2)
    terms = terms - np.average(terms, axis=0, weights=weights)
    weighted = terms.T * weights
    return np.linalg.solve(
        weighted @ terms + np.diag(np.divide(_LETTER_NOISE, _PRIOR) ** 2), weighted @ values
    )
