"""Divides a page into sections, columns and items, in reading order, and wears the print."""

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np
from jaxtyping import Float, UInt8

from pagegeo.record import Region
from pagegeo.synthetic.newspapers import fonts
from pagegeo.synthetic.newspapers.press import Box, Material, Press
from pagegeo.synthetic.scenes import paint


@dataclass
class Newspaper:
    """A grey page, its regions in reading order, and its ruled separators."""

    image: UInt8[np.ndarray, "h w"]
    regions: list[Region]
    separators: list[Float[np.ndarray, "4 2"]]

    @property
    def text(self) -> str:
        """All the text that was set, in reading order."""
        return "\n".join(region.text for region in self.regions if region.text)


def generate_newspaper(
    seed: int | Sequence[int],
    *,
    height: int = 1024,
    columns: int | None = None,
    face: str | None = None,
    worn: bool = True,
    material: Material | None = None,
) -> Newspaper:
    """A page of two to eight columns, in Antiqua or blackletter, unless it is told otherwise."""
    rng = np.random.default_rng(seed)
    columns = columns or int(rng.choice(np.arange(2, 9), p=[0.24, 0.24, 0.2, 0.12, 0.1, 0.05, 0.05]))
    width = int(height * rng.uniform(0.62, 0.8))
    left, top, right, bottom = (
        rng.uniform(0.015, rng.choice([0.06, 0.15]), 4) * (width, height, width, height)
    ).astype(int)
    right, bottom = width - right, height - bottom
    size = max(5, round((right - left) / max(columns, 1.6) / rng.uniform(15, 27)))
    if face is None:
        face = fonts.BLACKLETTER if rng.random() < 0.45 else str(rng.choice(fonts.ANTIQUA))
    press = Press(rng, (height, width), size, face, material or {})
    top = _head(press, (left, top, right, bottom))
    if rng.random() < 0.25:
        bottom -= 2 * size
        footer: Box | None = (left, bottom + size // 2, right, bottom + 2 * size)
    else:
        footer = None
    _Columns(press, left, right, columns).section(0, columns, top, bottom, advertising=rng.random() < 0.06)
    if footer:
        press.display("other", footer, 0.85, face=face)
    page = Newspaper(255 - press.ink, press.regions, press.separators)
    return _wear(rng, page) if worn else page


def _head(press: Press, box: Box) -> int:
    """A masthead on a front page, then the running head."""
    rng, size = press.rng, press.size
    left, top, right, bottom = box
    if rng.random() < 0.3:
        tall = int((bottom - top) * rng.uniform(0.05, 0.1))
        top = press.display("header", (left, top, right, top + tall), tall) + size // 2
        top = (
            press.display("header", (left, top, right, bottom), rng.uniform(1, 1.8), int(rng.integers(1, 3)))
            + size // 2
        )
        press.rule(left, top, right, top + 1 + size // 8)
        top += size
    elif rng.random() < 0.12:
        return top
    scale, face = rng.uniform(1, 1.5), press.face
    spans = [(0, 0.14), (0.25, 0.75), (0.86, 1)] if rng.random() < 0.7 else [(0.42, 0.58)]
    edges = (left + np.array(spans) * (right - left)).astype(int)
    top = (
        max(press.display("header", (x0, top, x1, bottom), scale, face=face) for x0, x1 in edges) + size // 3
    )
    if rng.random() < 0.8:
        press.rule(left, top, right, top + 1 + size // 8)
    return top + round(size * rng.uniform(0.5, 1.5))


class _Columns:
    """The column grid of one page."""

    def __init__(self, press: Press, left: int, right: int, count: int) -> None:
        self.press, self.rng, self.size = press, press.rng, press.size
        self.ruled = self.rng.random() < 0.65
        self.gutter = max(3, round(self.size * self.rng.uniform(0.6 if self.ruled else 0.8, 1.8)))
        self.lefts = np.linspace(left, right + self.gutter, count + 1).astype(int).tolist()
        self.pictures = self.rng.choice([0, 0.08, 0.25])

    def section(self, first: int, last: int, top: int, bottom: int, *, advertising: bool) -> None:
        """Fills the columns from `first` up to `last`, between two heights."""
        rng, press, size = self.rng, self.press, self.size
        left, right = self.lefts[first], self.lefts[last] - self.gutter
        if last - first == 1:
            self._column((left, top, right, bottom), advertising)
            return
        if bottom - top > 36 * size and rng.random() < 0.3:
            cut = int(rng.integers(top + 14 * size, bottom - 14 * size))
            self.section(first, last, top, cut - size // 2, advertising=advertising)
            press.rule(left, cut, right, cut + 1 + size // 8)
            self.section(first, last, cut + size, bottom, advertising=advertising or rng.random() < 0.18)
            return
        if bottom - top > 14 * size:
            top = self._spanning((left, top, right, bottom - 6 * size), advertising)
        cut = int(rng.integers(first + 1, last))
        if self.ruled:
            middle = self.lefts[cut] - (self.gutter + 1) // 2
            press.rule(middle, top, middle + 1 + size // 14, bottom)
        self.section(first, cut, top, bottom, advertising=advertising)
        self.section(cut, last, top, bottom, advertising=advertising or rng.random() < 0.05)

    def _spanning(self, box: Box, advertising: bool) -> int:
        """What stands across several columns, if anything does."""
        rng, press = self.rng, self.press
        left, top, right, bottom = box
        short = (
            left,
            top,
            right,
            min(bottom, top + int((right - left) * rng.uniform(0.25, 0.7)) + 4 * self.size),
        )
        if advertising:
            return press.advertisement(short) + self.size if rng.random() < 0.5 else top
        if rng.random() < self.pictures:
            return self._captioned(short) + self.size
        if rng.random() < 0.04:
            return press.table(short) + self.size
        if rng.random() < 0.25:
            return (
                press.display("article_title", box, rng.uniform(1.6, 4), int(rng.integers(1, 3)))
                + self.size // 2
            )
        return top

    def _column(self, box: Box, advertising: bool) -> None:
        rng, press, size = self.rng, self.press, self.size
        left, top, right, bottom = box
        start = top
        while bottom - top >= 2 * size:
            depth = int(rng.uniform(5, 22) * size)
            item = (left, top, right, bottom if top + depth + 4 * size > bottom else top + depth)
            roomy, draw = item[3] - top >= 5 * size, rng.random()
            if advertising and roomy:
                top = press.advertisement(item)
            elif roomy and draw < self.pictures:
                top = self._captioned(item)
            elif roomy and draw > 0.92:
                top = press.table(item)
            else:
                if roomy and rng.random() < (0.25 if top == start else 0.7):
                    room = (left, top, right, bottom - 2 * size)
                    top = (
                        press.display("article_title", room, rng.uniform(1.1, 2), rng.choice([1, 1, 2]))
                        + size // 3
                    )
                end = top + int(rng.uniform(4, 60) * size)
                top = press.body((left, top, right, bottom if end + 4 * size > bottom else end))
            top += size // 2
            if bottom - top > 3 * size and rng.random() < 0.6:
                inset = 0 if advertising else int((right - left) * rng.choice([0, 0.3, 0.4]))
                press.rule(left + inset, top, right - inset, top + 1 + size // 12)
                top += size // 2 + 2
            advertising = advertising or rng.random() < 0.02

    def _captioned(self, box: Box) -> int:
        left, top, right, bottom = box
        below = self.press.picture((left, top, right, bottom - 2 * self.size)) + self.size // 2
        return self.press.display("other", (left, below, right, bottom), 0.85, face=self.press.face)


def _wear(rng: np.random.Generator, page: Newspaper) -> Newspaper:
    """Spread or faded ink, show-through, scratches, black borders, skew, and perhaps a bilevel copy."""
    height, width = page.image.shape
    ink = cv2.GaussianBlur(1 - page.image.astype(np.float32) / 255, (3, 3), rng.uniform(0.3, 0.8))
    ink = np.minimum(ink * rng.uniform(0.9, 2.2) * (1 + 0.12 * paint.noise(rng, height, width, 5)), 1)
    bilevel = rng.random() < 0.4
    paper = 255 if bilevel else rng.uniform(150, 250) * (1 + 0.025 * paint.noise(rng, height, width, 3))
    ghost = 0 if bilevel else rng.uniform(0, 0.12) * cv2.blur(cv2.flip(ink, 1), (3, 3))
    grey = cv2.convertScaleAbs(
        paper * (1 - (1 if bilevel else rng.uniform(0.45, 0.95)) * np.maximum(ink, ghost))
    )
    for x, y in (rng.random((rng.choice([0, 20, 300]), 2)) * (width, height)).astype(int).tolist():
        cv2.circle(grey, (x, y), int(rng.exponential(0.0006 * height)), 20, -1)
    for x in rng.integers(width, size=rng.choice([0, 0, 0, 2])).tolist():
        cv2.line(grey, (x, 0), (x + int(rng.normal(0, 5)), height), int(rng.choice([90, 255])))
    pad = (rng.uniform(0, 0.07, 4) * width * (rng.random(4) < 0.35)).astype(int).tolist()
    surround = int(rng.choice([0, 20, 200]))
    turn = cv2.getRotationMatrix2D((width / 2, height / 2), rng.normal(0, 0.5), 1)
    turn[:, 2] += pad[:2]
    size = (width + pad[0] + pad[2], height + pad[1] + pad[3])
    grey = cv2.warpAffine(grey, turn, size, borderValue=surround if any(pad) else int(np.median(grey[0])))

    def moved(polygon: np.ndarray) -> np.ndarray:
        return (polygon - 0.5) @ turn[:, :2].T + turn[:, 2] + 0.5

    regions = [Region(region.type, moved(region.polygon), region.text) for region in page.regions]
    return Newspaper(grey, regions, [moved(rule) for rule in page.separators])
