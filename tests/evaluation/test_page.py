import numpy as np
import pytest

from pagegeo.evaluation.page import Example, score_quad
from tests.oracles import iou


def test_quad_scores_match_shapely():
    quad = np.array([[112.3, 90.6], [690.8, 101.2], [702.1, 905.5], [98.7, 893.9]])
    example = Example(np.zeros((1000, 800), np.uint8), quad, "")
    assert score_quad(quad + 30, example).iou == pytest.approx(iou(quad + 30, quad), abs=1e-4)
