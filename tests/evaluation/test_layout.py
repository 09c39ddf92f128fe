import numpy as np
import pytest
from sklearn import metrics

from pagegeo.evaluation.layout import Confusion
from pagegeo.record import REGION_TYPES


def test_pixel_scores_match_scikit_learn():
    true, found = np.random.default_rng(0).integers(8, size=(2, 900))
    confusion = Confusion()
    confusion.add(true, found, REGION_TYPES)
    expected = [
        metrics.jaccard_score(true, found, average=None),
        *metrics.precision_recall_fscore_support(true, found)[:3],
    ]
    np.testing.assert_allclose(confusion.by_class().T, expected)
    assert confusion.accuracy() == pytest.approx(metrics.accuracy_score(true, found))
    assert confusion.text_iou() == pytest.approx(metrics.jaccard_score(true % 5 > 0, found % 5 > 0))
