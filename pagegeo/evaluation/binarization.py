"""The F-measure of the DIBCO contests."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from jaxtyping import Bool, UInt8

from pagegeo.errors import InputError
from pagegeo.formats.images import read_sheets
from pagegeo.synthetic.books import book_page

Mask = Bool[np.ndarray, "h w"]
Pair = tuple[UInt8[np.ndarray, "h w"], Mask]


def f_measure(found: Mask, truth: Mask) -> float:
    """The harmonic mean of precision and recall over ink pixels, from 0 to 100.

    >>> f_measure(np.array([[True, True, True]]), np.array([[True, False, False]]))
    50.0
    """
    total = found.sum() + truth.sum()
    return float(200 * (found & truth).sum() / total) if total else 100.0


def read_pairs(folder: Path) -> Iterator[Pair]:
    """Each grey page `NAME.png` of a folder, with the ink that is black in its `NAME_gt.png`."""
    truths = sorted(folder.glob("*_gt.*"))
    if not truths:
        raise InputError(f"{folder}: no ground truth here; NAME.png needs a NAME_gt.png beside it")
    for truth in truths:
        page = truth.with_stem(truth.stem.removesuffix("_gt"))
        grey, ink = (next(read_sheets(path)).grey for path in (page, truth))
        if grey.shape != ink.shape:
            raise InputError(f"{truth}: its size is not that of {page.name}")
        yield grey, ink < 128


def generated_pairs(count: int) -> Iterator[Pair]:
    """Latin pages with a spine's shadow, and their true ink."""
    for seed in range(count):
        page = book_page(seed, "latin", "right" if seed % 2 else "left")
        yield page.image, page.ink
