"""Sets the items of a newspaper on a sheet, and keeps the truth about each."""

from collections.abc import Mapping, Sequence

import cv2
import numpy as np

from pagegeo.pixels import resize
from pagegeo.record import Region
from pagegeo.shapes import box_corners
from pagegeo.synthetic.newspapers import fonts
from pagegeo.synthetic.scenes.surfaces import jumble

Box = tuple[int, int, int, int]
Material = Mapping[str, Sequence[np.ndarray]]

_WORDS = """
    the of and to in a is that for on with as was by at from this have not are but his they had were which
    one all their been has will more when who its into than some time new two may first after over only
    other town river council harbour market railway winter summer morning evening letter report bridge
    school church street company minister country people weather harvest price grain cattle timber steamer
    station meeting committee question government provincial yesterday announced received opened closed
    voted arrived expected between through against during without several public general great small early
    late north south year week day night house water land work money
""".split()  # noqa: SIM905


class Press:
    """A sheet being printed. Each item starts at the top of a box, and returns the y at which it ended.

    `material` holds grey crops of real regions by type. They replace some set items, and have no text.
    """

    def __init__(
        self, rng: np.random.Generator, shape: tuple[int, int], size: int, face: str, material: Material
    ) -> None:
        self.rng, self.size, self.face, self.material = rng, size, face, material
        self.leading = round(size * rng.uniform(1.0, 1.3))
        self.ragged = rng.random() < 0.12
        self.real_share = rng.choice([0, 0.3, 0.9]) if material else 0
        self.ink = np.zeros(shape, np.uint8)
        self.regions: list[Region] = []
        self.separators: list[np.ndarray] = []

    def rule(self, left: int, top: int, right: int, bottom: int) -> None:
        """A ruled separator."""
        self.ink[top:bottom, left:right] = 255
        self.separators.append(box_corners(left, top, right, bottom))

    def body(self, box: Box) -> int:
        """Justified paragraphs that fill the box."""
        if bottom := self._paste_real("article_body", box):
            return bottom
        left, top, right, bottom = box
        lines, indent = [], self.size * int(self.rng.integers(2))
        for y in range(top, bottom - self.size + 1, self.leading):
            last = self.rng.random() < 0.12
            end = left + int((right - left) * self.rng.uniform(0.3, 0.9)) if last else right
            words = self._words(end - left - indent, self.face, self.size)
            lines.append(
                self._set(
                    words, left + indent, y, self.face, self.size, None if last or self.ragged else right
                )
            )
            indent = self.size * last
        return self._record("article_body", box, lines)

    def display(self, kind: str, box: Box, scale: float, rows: int = 1, face: str | None = None) -> int:
        """Centred lines at `scale` times the body's size: a headline, a caption, a piece of the masthead."""
        face = self._display_face() if face is None else face
        left, top, right, bottom = box
        size = _stock_size(min(scale * self.size, (right - left) / 5, (bottom - top) / rows / 1.15))
        lines = [self._centred(left, top + row * round(1.1 * size), right, face, size) for row in range(rows)]
        return self._record(kind, (left, top, right, top + round(rows * 1.15 * size)), lines)

    def picture(self, box: Box) -> int:
        """A halftone, or an engraving."""
        left, top, right, bottom = box
        tone = cv2.cvtColor(jumble(self.rng, bottom - top, right - left), cv2.COLOR_RGB2GRAY)
        tone = np.clip(255 - tone * self.rng.uniform(0.6, 1.6), 20, 255)
        if self.rng.random() < 0.6:
            ys, xs = np.ogrid[top:bottom, left:right]
            pitch = self.rng.uniform(1.2, 2.4)
            screen = np.sin(pitch * ys) * (np.sin(pitch * xs) if self.rng.random() < 0.7 else 1)
            tone = 255 * (tone > 128 + 120 * screen)
        self.ink[top:bottom, left:right] = tone
        self.regions.append(Region("image", box_corners(*box), ""))
        return bottom

    def table(self, box: Box) -> int:
        """Names and columns of figures, ruled or joined by leaders."""
        if bottom := self._paste_real("table", box):
            return bottom
        left, top, right, bottom = box
        count = int(np.clip(self.rng.integers(1, 9), 1, max(1, (right - left) // (6 * self.size))))
        edges = np.linspace(
            right - min(0.65 * (right - left), count * 6 * self.size), right, count + 1
        ).astype(int)
        ruled, lines = self.rng.random() < 0.5, []
        rows = range(top + 2, bottom - self.leading, self.leading)
        for y in rows:
            name = self._words(int((edges[0] - left) * self.rng.uniform(0.4, 0.9)), self.face, self.size)
            figures = [str(self.rng.integers(1, 60) * 17) for _ in range(count)]
            if not ruled:
                self.ink[
                    y + int(0.8 * self.size), (left + edges[0]) // 2 : edges[0] : max(3, self.size // 2)
                ] = 255
            self._set(name, left + 2, y, self.face, self.size)
            for figure, edge in zip(figures, edges[1:], strict=True):
                width = fonts.set_word(figure, self.face, self.size).shape[1]
                self._set([figure], edge - width - self.size // 2, y, self.face, self.size)
            lines.append(" ".join(name + figures))
        if ruled:
            self.ink[top:bottom, edges[:-1]] = self.ink[[top, bottom - 1], left:right] = 255
        return self._record("table", box, lines)

    def advertisement(self, box: Box) -> int:
        """Display lines of mixed faces and sizes, often in a border."""
        if bottom := self._paste_real("advertisement", box):
            return bottom
        left, top, right, bottom = box
        inset, lines = 0, list[str]()
        if self.rng.random() < 0.65:
            stroke = int(self.rng.integers(1, max(2, self.size // 2)))
            self.ink[top:bottom, left:right] = 255
            self.ink[top + stroke : bottom - stroke, left + stroke : right - stroke] = 0
            if self.rng.random() < 0.3:
                self.ink[top:bottom:4, left:right] = self.ink[top:bottom, left:right:4] = 0
            inset = stroke + self.size // 2
        y = top + inset
        while bottom - inset - y > 1.2 * self.size:
            scale = self.rng.choice([1, 1, 1, 1.4, 2, 3]) if lines else self.rng.uniform(1.4, 3)
            size = _stock_size(min(scale * self.size, (right - left) / 6, (bottom - inset - y) / 1.15))
            face = self._display_face() if scale > 1 else self.face
            lines.append(self._centred(left + inset, y, right - inset, face, size))
            y += round(size * self.rng.uniform(1.1, 1.7))
        self.regions.append(Region("advertisement", box_corners(*box), "\n".join(lines)))
        return bottom

    def _paste_real(self, kind: str, box: Box) -> int:
        crops = self.material.get(kind)
        if not crops or self.rng.random() >= self.real_share:
            return 0
        left, top, right, bottom = box
        crop = crops[int(self.rng.integers(len(crops)))]
        scale = (right - left) / crop.shape[1]
        height = round(len(crop) * scale * self.rng.uniform(0.85, 1.15))
        if not 0.45 < scale < 1.6 or height < self.size:
            return 0
        ink = 255 - resize(crop, (right - left, height))[: bottom - top]
        self.ink[top : top + len(ink), left:right] = ink
        self.regions.append(Region(kind, box_corners(left, top, right, top + len(ink))))
        return top + len(ink)

    def _display_face(self) -> str:
        if self.face == fonts.BUILT_IN or (self.face == fonts.BLACKLETTER and self.rng.random() < 0.7):
            return self.face
        return fonts.DISPLAY[self.rng.integers(len(fonts.DISPLAY))]

    def _words(self, width: int, face: str, size: int) -> list[str]:
        """As many random words as fit."""
        words, misses = [], 0
        for index in self.rng.integers(len(_WORDS), size=width // size + 8).tolist():
            word = _WORDS[index].capitalize() if size > self.size or index % 7 == 0 else _WORDS[index]
            needed = fonts.set_word(word, face, size).shape[1]
            if needed <= width:
                words.append(word)
                width -= needed + round(0.3 * size)
            elif (misses := misses + 1) > 3 and words:
                break
        return words

    def _centred(self, left: int, top: int, right: int, face: str, size: int) -> str:
        words = self._words(int((right - left) * self.rng.uniform(0.45, 1)), face, size)
        width = sum(fonts.set_word(word, face, size).shape[1] + round(0.3 * size) for word in words)
        return self._set(words, max(left, (left + right - width) // 2), top, face, size)

    def _set(
        self, words: list[str], left: int, top: int, face: str, size: int, right: int | None = None
    ) -> str:
        """One line, justified up to `right` if that is given."""
        inks = [fonts.set_word(word, face, size) for word in words]
        space, x = float(round(0.3 * size)), float(left)
        if right is not None and len(inks) > 1:
            space = (right - left - sum(ink.shape[1] for ink in inks)) / (len(inks) - 1)
        for ink in inks:
            spot = self.ink[top : top + ink.shape[0], int(x) : int(x) + ink.shape[1]]
            np.maximum(spot, ink[: spot.shape[0], : spot.shape[1]], out=spot)
            x += ink.shape[1] + space
        return " ".join(words)

    def _record(self, kind: str, box: Box, lines: list[str]) -> int:
        """Adds the region round the ink in a box."""
        left, top, right, bottom = box
        x, y, width, height = cv2.boundingRect(self.ink[top:bottom, left:right])
        if width and any(lines):
            corners = box_corners(left + x, top + y, left + x + width, top + y + height)
            self.regions.append(Region(kind, corners, "\n".join(filter(None, lines))))
        return bottom


def _stock_size(size: float) -> int:
    """Large type comes in few sizes, so that set words can be reused."""
    step = 1 + int(size) // 12
    return max(4, int(size) // step * step)
