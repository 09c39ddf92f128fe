import cv2
import numpy as np
import pytest

from pagegeo.synthetic.volumes import HINGES, bound_volume


@pytest.mark.parametrize("hinge", HINGES)
def test_the_true_outline_and_hinge_are_the_pages(hinge):
    volume = bound_volume(0, hinge, height=300)
    leaf = volume.leaves[-1]
    drawn = cv2.fillPoly(np.zeros_like(volume.mask), [(leaf.outline - 0.5).round().astype(np.int32)], 1)
    assert (drawn & volume.mask).sum() / (drawn | volume.mask).sum() > 0.98
    assert leaf.quad.sum(axis=1).argmin() == 0 and cv2.contourArea(leaf.quad.astype(np.float32), True) > 0
    np.testing.assert_allclose(volume.hinge, leaf.quad[{"right": [1, 2], "top": [0, 1]}.get(hinge, [0, 3])])
