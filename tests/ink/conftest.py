import numpy as np
import pytest

from pagegeo.synthetic.typesetting import Forme

DPI = 130


@pytest.fixture(scope="module")
def columns():
    """Two columns of 12 lines, as close as a newspaper sets them, under a heading that spans both."""
    forme = Forme(np.random.default_rng(0), 6, 4, 11 / 72, DPI)
    forme.phrase("A HEADING ACROSS BOTH COLUMNS", 3, 0.5, "m")
    for left in (0.5, 3.08):
        forme.paragraphs(left, 1, left + 2.42, 1 + 12 * forme.leading)
    return 255 - np.asarray(forme.image)
