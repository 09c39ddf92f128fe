"""The squeeze near the spine, where the paper turns away and letters look narrow."""

import cv2
import numpy as np
from jaxtyping import Float, UInt8

from pagegeo.mapping import Mapping, Points, box_corners, lattice

_COLUMNS = 129
_MIN_BEND = 0.015  # the spread of slope below which the paper hardly turns
_MIN_LETTERS = 150
_BEND_PRIOR = 0.003  # ridge on the squared slope: on a gentle page, narrow letters are just narrow letters
_MAX_STRETCH = 2.2


def column_widths(
    grey: UInt8[np.ndarray, "h w"], flat: Mapping, letters: Points, size: float
) -> tuple[Float[np.ndarray, " c"], Float[np.ndarray, " c"]]:
    """Columns x of the levelled page `flat`, and where each belongs once all letters have their true width.

    Lines draw together where the paper is further off, which gives its scale. How far it turns away is read
    from the `letters`, given in the levelled page: squeezing keeps a letter's upright edges and shortens its
    level ones. That measure is noisy, so it is only fitted as a function of how steeply the lines ran.
    """
    (left, top), (right, bottom) = letters.min(axis=0), letters.max(axis=0)
    nodes = flat.to_source(lattice((left, top, right, bottom + size), (9, _COLUMNS)))
    x = np.linspace(left, right, _COLUMNS)
    along, down = np.gradient(nodes, x, axis=1), np.gradient(nodes, axis=0)
    stretch = np.log(np.linalg.norm(along, axis=-1) / np.linalg.norm(down, axis=-1)).mean(axis=0)
    bend = _bend_profile(np.arctan2(along[..., 1], along[..., 0]))
    if bend.std() > _MIN_BEND and len(letters) >= _MIN_LETTERS:
        unexplained = _narrowness(grey, flat, letters, size) - np.interp(letters[:, 0], x, stretch)
        terms = np.stack([bend, bend**2], axis=1)
        stretch = stretch + terms @ _regress(
            terms[np.searchsorted(x, letters[:, 0]).clip(max=len(x) - 1)], unexplained
        )
    # Most of the page faces the camera, and keeps its resolution.
    stretch = np.clip(np.exp(stretch - np.quantile(stretch, 0.3)), 0.85, _MAX_STRETCH)
    columns = np.linspace(0, flat.size[0], 4 * _COLUMNS)
    beyond = np.maximum(left - columns, columns - right).clip(0) / (0.1 * (right - left) + size)
    stretch = 1 + (np.interp(columns, x, stretch) - 1) * np.exp(-(beyond**2))
    return columns, np.concatenate([[0], np.cumsum((stretch[1:] + stretch[:-1]) / 2 * np.diff(columns))])


def _bend_profile(angles: Float[np.ndarray, "rows columns"]) -> Float[np.ndarray, " columns"]:
    """The one pattern of slope that all lines share, each to its own degree."""
    angles = angles - np.median(angles, axis=1, keepdims=True)
    _, strengths, patterns = np.linalg.svd(np.tan(angles.clip(-1, 1)), full_matrices=False)
    return patterns[0] * strengths[0] / np.sqrt(len(angles))


def _narrowness(
    grey: UInt8[np.ndarray, "h w"], flat: Mapping, letters: Points, size: float
) -> Float[np.ndarray, " n"]:
    """The log of upright over level edges round each letter, which contrast and spacing do not affect."""
    low, high = letters.min(axis=0) - size, letters.max(axis=0) + size
    block = Mapping(flat.quad, flat.flat_size, flat.mesh, (*low.astype(int), *high.astype(int)))
    image = block.render(grey, interpolation=cv2.INTER_LINEAR)
    corners = (letters - low.astype(int))[:, None] + box_corners(-0.6, -0.6, 0.6, 0.6) * size
    column, row = np.moveaxis(corners.astype(int).clip(0, image.shape[::-1]), -1, 0)
    upright, level = (
        cv2.integral(cv2.convertScaleAbs(cv2.Sobel(image, cv2.CV_16S, *order, ksize=1)), sdepth=cv2.CV_64F)[
            row, column
        ]
        @ (1, -1, 1, -1)
        for order in ((1, 0), (0, 1))
    )
    return np.log((upright + 1) / (level + 1))


def _regress(terms: Float[np.ndarray, "n 2"], values: Float[np.ndarray, " n"]) -> Float[np.ndarray, "2"]:
    terms, values = terms - terms.mean(axis=0), np.clip(values - np.median(values), -1, 1)
    ridge = np.diag([_BEND_PRIOR * 3, _BEND_PRIOR / 3]) ** 2
    return np.linalg.solve(terms.T @ terms / len(values) + ridge, terms.T @ values / len(values))
