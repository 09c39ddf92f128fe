"""The `layout` step beside Tesseract's reading of the same page."""

from pathlib import Path

import numpy as np

from benchmarks.timing import Row, timed
from pagegeo.evaluation.text import read_words
from pagegeo.formats.images import read_pixels
from pagegeo.pipeline import process
from pagegeo.synthetic.newspapers import generate_newspaper

_REAL_PAGES = {"ONB_aze_18950706_4.jpg": "frk", "argus_1910_04.jpg": "fra", "unlv_8087_054.tif": "eng"}


def measure(data: Path | None) -> list[Row]:
    """Decoded pages, one from each source. The step's time includes its analysis of the ink."""
    if data:
        pages = [(name, read_pixels(data / "layout/ocr" / name), lang) for name, lang in _REAL_PAGES.items()]
    else:
        pages = [("a generated newspaper", generate_newspaper(0, height=3300).image, "eng")]
    return [_row(*page) for page in pages]


def _row(name: str, image: np.ndarray, lang: str) -> Row:
    first, ours = (timed(lambda: process(image, "layout"), repeats) for repeats in (1, 3))
    return Row(
        f"`layout` step, {name}",
        "Tesseract",
        ours,
        timed(lambda: read_words(image, lang), 1),
        max(first - ours, 0),
    )
