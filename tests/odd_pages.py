"""Pages that break other tools, each with the mask of its content."""

import cv2
import numpy as np

from benchmarks.sample_files import text_page

PAPER, DESK = 235, 50


def _write(page, text, x, y, height):
    scale = cv2.getFontScaleFromHeight(cv2.FONT_HERSHEY_SIMPLEX, height)
    cv2.putText(page, text, (x, y), cv2.FONT_HERSHEY_SIMPLEX, scale, 20, max(1, height // 12), cv2.LINE_AA)
    return page


def _paper(width=900, height=1300):
    return np.full((height, width), PAPER, np.uint8)


def _text():
    return cv2.cvtColor(text_page(900, 1300), cv2.COLOR_RGB2GRAY)


def _scan(page):
    return page, page < 128


def _laid_on(background, page, shape=None):
    """The page, cut to a shape, in the middle of a larger background."""
    shape = np.ones(page.shape, bool) if shape is None else shape > 0
    top, left = (np.array(background.shape) - page.shape) // 2
    window = np.s_[top : top + page.shape[0], left : left + page.shape[1]]
    content = np.zeros(background.shape, bool)
    background[window][shape], content[window] = page[shape], (page < 128) & shape
    return background, content


def _desk():
    return np.full((1560, 1160), DESK, np.uint8)


def blank_white():
    return np.full((1300, 900), 255, np.uint8), np.ones((1300, 900), bool)


def all_black():
    return np.zeros((1300, 900), np.uint8), np.ones((1300, 900), bool)


def one_pixel():
    return _scan(np.zeros((1, 1), np.uint8))


def twenty_pixels():
    return _scan(_write(_paper(20, 20), "A", 3, 17, 14))


def one_word_at_600_dpi():
    return _scan(_write(_paper(4960, 7016), "Finis", 3600, 5800, 80))


def spine():
    return _scan(
        np.rot90(_write(_paper(6000, 150), "A HISTORY OF THE BOOK     VOLUME II     1897", 900, 115, 90), -1)
    )


def on_cloth():
    y, x = np.indices((1560, 1160))
    weave = 130 + 35 * np.sin(x / 2) * np.sin(y / 2) + 30 * ((x // 60 + y // 60) % 2)
    return _laid_on(np.uint8(weave + np.random.default_rng(0).normal(0, 8, x.shape)), _text())


def rounded_corners():
    core = np.ones((1300, 900), np.uint8)
    core[90:-90, 90:-90] = 0
    return _laid_on(_desk(), _text(), cv2.distanceTransform(core, cv2.DIST_L2, 5) <= 90)


def torn_corners():
    shape = np.ones((1300, 900), np.uint8)
    tears = [
        [(640, 0), (700, 70), (790, 90), (810, 190), (900, 260), (900, 0)],
        [(0, 1150), (70, 1230), (160, 1300), (0, 1300)],
    ]
    return _laid_on(_desk(), _text(), cv2.fillPoly(shape, [np.array(tear) for tear in tears], 0))


def title_page():
    page = _paper()
    for line in [
        ("THE", 330, 300, 130),
        ("BOOK", 170, 560, 220),
        ("OF DAYS", 190, 780, 130),
        ("London, 1864", 360, 1180, 26),
    ]:
        _write(page, *line)
    return _scan(page)


def far_page_number():
    page = _text()
    page[560:] = page[0, 0]
    return _scan(_write(page, "47", 440, 1240, 20))


def two_lines():
    page = _write(_paper(), "To my mother, who taught me to read,", 180, 420, 28)
    return _scan(_write(page, "and to all her patient books.", 240, 470, 28))


def white_on_black():
    page, content = _scan(_text())
    return 255 - page, content


def turned():
    return tuple(map(np.rot90, _laid_on(_desk(), _text())))


ODD_PAGES = [
    blank_white,
    all_black,
    one_pixel,
    twenty_pixels,
    one_word_at_600_dpi,
    spine,
    on_cloth,
    rounded_corners,
    torn_corners,
    title_page,
    far_page_number,
    two_lines,
    white_on_black,
    turned,
]
