import numpy as np
import pytest
import shapely

from pagegeo.evaluation.frame import area_overlap, contains
from pagegeo.synthetic.photocopies import photocopy


def test_a_photocopy_has_the_noise_asked_for_and_a_frame_that_fits_its_ink():
    copy = photocopy(0, noise=0.8, dpi=100)
    inside = contains(copy.frame, np.argwhere(copy.image == 0)[:, ::-1] + 0.5)
    assert 1 - inside.mean() == pytest.approx(0.8, abs=0.02)
    own = shapely.MultiPoint(np.argwhere(copy.content)[:, ::-1]).convex_hull.minimum_rotated_rectangle
    assert area_overlap(np.array(own.exterior.coords[:4]), copy.frame) > 0.98
