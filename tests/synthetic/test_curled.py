import cv2
import numpy as np
import pytest

from pagegeo.synthetic.books import book_page
from pagegeo.synthetic.volumes import HINGES, bound_volume


@pytest.mark.parametrize("side", ["left", "right"])
def test_the_true_lines_run_through_the_ink(side):
    page = book_page(0, "latin", side, size=(500, 500))
    points = np.concatenate(page.lines)
    np.testing.assert_allclose(page.curl.to_source(page.curl.to_flat(points)), points, atol=1e-6)
    to_ink = cv2.distanceTransform((~page.ink).view(np.uint8), cv2.DIST_L2, 3)
    assert np.median(to_ink[points[:, 1].astype(int), points[:, 0].astype(int)]) < 3


@pytest.mark.parametrize("hinge", HINGES)
def test_the_true_outline_and_hinge_are_the_pages(hinge):
    volume = bound_volume(0, hinge, height=300)
    leaf = volume.leaves[-1]
    drawn = cv2.fillPoly(np.zeros_like(volume.mask), [(leaf.outline - 0.5).round().astype(np.int32)], 1)
    assert (drawn & volume.mask).sum() / (drawn | volume.mask).sum() > 0.98
    assert leaf.quad.sum(axis=1).argmin() == 0 and cv2.contourArea(leaf.quad.astype(np.float32), True) > 0
    np.testing.assert_allclose(volume.hinge, leaf.quad[{"right": [1, 2], "top": [0, 1]}.get(hinge, [0, 3])])
