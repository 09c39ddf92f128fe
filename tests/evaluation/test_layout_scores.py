import numpy as np
import pytest
from sklearn import metrics

from pagegeo.evaluation import pagenet
from pagegeo.evaluation.layout import Confusion
from pagegeo.evaluation.ocr import score_text
from pagegeo.pixels import coverage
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


def test_a_segment_out_of_place_costs_order_but_not_recall():
    segments = ["one two three", "four five six", "seven eight nine", "ten eleven twelve"]
    assert score_text(segments, " ".join(segments)) == (0, 1, 1)
    moved = score_text(segments[1:] + segments[:1], " ".join(segments))
    assert (moved.read_order, moved.recall) == (0.75, 1) and moved.edit_distance > 0.3


def test_the_papers_greedy_search_finds_a_quad_among_blobs_and_holes():
    quad = np.array([[30, 22], [200, 40], [215, 230], [21, 210]], float)
    prob = coverage(quad, 256, 256)
    prob[100:130, 100:130], prob[240:, 240:] = 0, 1
    found = pagenet.greedy_quad(prob)
    assert np.abs(found[:, None] - quad).max(axis=2).min(axis=0).max() < 3
