import cv2
import numpy as np
import pytest

from pagegeo.evaluation.binarization import f_measure, read_pairs
from pagegeo.ink import analyse, binarize
from pagegeo.synthetic.books import book_page


def test_finds_the_ink_in_the_spines_shadow():
    page = book_page(0, "latin", "right", size=(600, 700))
    inside = np.s_[70:-70, 35:-50]
    found, truth = binarize(page.image)[inside], page.ink[inside]
    assert f_measure(found, truth) > 80
    assert found[:, :60][truth[:, :60]].mean() > 0.9


def test_large_type_stays_solid():
    page = np.full((700, 700), 215, np.uint8)
    cv2.circle(page, (350, 350), 200, 45, 150)
    noisy = (page + np.random.default_rng(0).normal(0, 3, page.shape)).astype(np.uint8)
    assert f_measure(binarize(noisy), page < 128) > 99


def test_blank_paper_has_no_ink():
    paper = np.linspace(90, 220, 500) + np.random.default_rng(0).normal(0, 3, (400, 500))
    assert not binarize(paper.astype(np.uint8)).any()


def test_a_bilevel_page_keeps_its_pixels():
    ink = np.random.default_rng(0).random((50, 70)) < 0.3
    np.testing.assert_array_equal(binarize(np.where(ink, 0, 255).astype(np.uint8)), ink)


@pytest.mark.parametrize("shape", [(1, 1), (20, 20), (3, 6000)])
def test_odd_sizes(shape):
    assert len(analyse(np.full(shape, 200, np.uint8)).boxes) == 0


def test_the_working_copy_follows_the_text():
    page = book_page(0, "latin", size=(600, 700)).image
    small, large = analyse(page), analyse(cv2.resize(page, None, fx=4, fy=4))
    assert large.scale < 0.5
    assert large.text_height / large.scale == pytest.approx(4 * small.text_height, rel=0.2)


def test_dibco(shared_data):
    assert (
        np.mean([f_measure(binarize(grey), ink) for grey, ink in read_pairs(shared_data / "binarization")])
        >= 88
    )
