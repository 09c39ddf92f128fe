import cv2
import numpy as np
import pytest

from pagegeo.synthetic.books import book_page


@pytest.mark.parametrize("side", ["left", "right"])
def test_the_true_lines_run_through_the_ink(side):
    page = book_page(0, "latin", side, size=(500, 500))
    points = np.concatenate(page.lines)
    np.testing.assert_allclose(page.curl.to_source(page.curl.to_flat(points)), points, atol=1e-6)
    to_ink = cv2.distanceTransform((~page.ink).view(np.uint8), cv2.DIST_L2, 3)
    assert np.median(to_ink[points[:, 1].astype(int), points[:, 0].astype(int)]) < 3
