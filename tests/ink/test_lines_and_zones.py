import cv2
import numpy as np
import pytest

from pagegeo.ink import analyse
from pagegeo.ink.lines import find_lines
from pagegeo.ink.skew import estimate_skew, level_boxes
from pagegeo.ink.zones import find_zones
from pagegeo.shapes import rotate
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


@pytest.mark.parametrize("degrees", [-12, -0.6, 0, 3.3])
def test_skew_is_found_to_a_tenth_of_a_degree(columns, degrees):
    turn = cv2.getRotationMatrix2D((400, 260), -degrees, 1)
    ink = analyse(cv2.warpAffine(columns, turn, columns.shape[::-1], borderValue=255))
    assert np.degrees(estimate_skew(ink)) == pytest.approx(degrees, abs=0.1)


def test_scattered_specks_have_no_skew():
    page = np.full((600, 600), 255, np.uint8)
    for centre in np.random.default_rng(0).integers(0, 600, (500, 2)).tolist():
        cv2.circle(page, centre, 5, 0, -1)
    assert estimate_skew(analyse(page)) == 0


def test_levelled_boxes_hold_exactly_their_pixels(columns):
    ink = analyse(columns)
    boxes = level_boxes(ink, 0.2)
    for index in range(0, len(boxes), 97):
        pixels = rotate(np.argwhere(ink.labels == index + 1)[:, ::-1] + 0.5, -0.2)
        np.testing.assert_allclose(boxes[index], [*pixels.min(axis=0) - 0.5, *pixels.max(axis=0) + 0.5])


def test_lines_stop_at_the_column_gap_but_a_heading_crosses_it(columns):
    ink = analyse(columns)
    left, top, right, _ = find_lines(ink.boxes, ink.areas > 0, ink.text_height).boxes.T / DPI / ink.scale
    crosses = (left < 3) & (right > 3)
    assert np.array_equal(crosses, top < 1) and crosses.sum() == 1
    assert 25 <= len(left) <= 28


def test_zones_part_the_heading_from_the_text_and_skip_what_is_not_usable(columns):
    ink = analyse(columns)
    heading, usable = ink.boxes[:, 1] < DPI * ink.scale, ink.areas > 8
    zones = find_zones(ink, usable)
    assert (zones[~usable] == -1).all()
    assert len(set(zones[heading & usable])) == 1
    assert set(zones[heading & usable]).isdisjoint(zones[~heading])
    assert zones.max() < 5
