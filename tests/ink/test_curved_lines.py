import cv2
import numpy as np
import pytest
from scipy.spatial import KDTree

from pagegeo.boxes import box_centres
from pagegeo.ink import analyse
from pagegeo.ink.characters import find_characters, find_rules
from pagegeo.ink.curved_lines import Flow, trace_lines
from pagegeo.synthetic.books import book_page, cjk_font_path

needs_cjk = pytest.mark.skipif(
    cjk_font_path() is None, reason="no CJK font: apt-get install fonts-wqy-microhei"
)
SIZE = (700, 800)


@needs_cjk
def test_a_chinese_character_counts_once():
    page = book_page(1, size=SIZE, steepness=(0, 0))
    ink = analyse(page.image)
    printed = sum(character not in "，。、\n" for character in page.text)
    assert len(ink.boxes) > 1.5 * printed
    assert len(find_characters(ink)) == pytest.approx(printed, rel=0.08)


@pytest.mark.parametrize("side", ["left", "right"])
@pytest.mark.parametrize("script", [pytest.param("chinese", marks=needs_cjk), "latin"])
def test_a_traced_line_stays_on_one_printed_line(script, side):
    page = book_page(2, script, side, size=SIZE)
    ink = analyse(page.image)
    boxes = find_characters(ink)
    centres = box_centres(boxes)
    owner = KDTree(np.concatenate(page.lines)).query(centres)[1] // len(page.lines[0])
    chains = [chain for chain in trace_lines(boxes, Flow(ink).slopes(centres)) if len(chain) > 4]
    assert all(len(set(owner[chain])) == 1 for chain in chains)
    assert sum(map(len, chains)) > 0.9 * len(boxes)


@needs_cjk
@pytest.mark.parametrize("vertical", [False, True])
def test_the_direction_of_writing(vertical):
    assert Flow(analyse(book_page(3, size=SIZE, vertical=vertical).image)).vertical == vertical


def test_the_edge_of_the_paper_is_no_line_of_letters():
    page = book_page(0, "latin", size=SIZE, steepness=(0, 0)).image[60:-60, 40:-40]
    page = cv2.copyMakeBorder(page, 80, 0, 0, 0, cv2.BORDER_CONSTANT, value=int(np.median(page)))
    cv2.line(page, (20, 25), (600, 40), 30, 10)
    assert find_characters(analyse(page))[:, 1].min() > 60


def test_rules_are_found_in_a_table():
    table = np.zeros((300, 600), np.uint8)
    for y in (50, 140, 230):
        cv2.line(table, (20, y), (580, y + 28), 1, 2)
    for x in (20, 300, 580):
        cv2.line(table, (x, 50), (x, 258), 1, 2)
    rules = find_rules(table.view(bool), 12)
    assert len(rules) == 3
    assert all(np.polyfit(*rule.T, 1)[0] == pytest.approx(0.05, abs=0.003) for rule in rules)
