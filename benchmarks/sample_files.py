"""Cheap pictures of pages, and files of them in every supported form, whole and damaged."""

import io
from collections.abc import Iterator
from typing import Any

import cv2
import imagecodecs
import numpy as np
import tifffile
from PIL import Image

_PAPER, _INK, _DESK = (238, 230, 210), (30, 25, 25), (45, 50, 60)
_LINES_A_PAGE = 36


def text_page(width: int, height: int, seed: int = 0) -> np.ndarray:
    """An RGB page of random words, with margins of a tenth."""
    rng, pitch = np.random.default_rng(seed), height / _LINES_A_PAGE
    page = np.full((height, width, 3), _PAPER, np.uint8)
    font = (cv2.FONT_HERSHEY_SIMPLEX, pitch / 45)
    for baseline in np.arange(0.1 * height + pitch, 0.9 * height, pitch):
        line = "".join(rng.choice(list("aeioulnrsthdmpg   "), 80))
        line = line[: int(len(line) * 0.78 * width / cv2.getTextSize(line, *font, 1)[0][0])]
        cv2.putText(
            page, line, (width // 10, int(baseline)), *font, _INK, max(1, round(pitch / 25)), cv2.LINE_AA
        )
    return page


def photograph(width: int, height: int, seed: int = 0) -> np.ndarray:
    """A `text_page` on a dark desk, in slight perspective."""
    corners = np.array([[0, 0], [1, 0], [1, 1], [0, 1]])
    quad = 0.07 + 0.86 * corners + np.random.default_rng(seed).uniform(-0.02, 0.02, (4, 2))
    homography = cv2.getPerspectiveTransform(
        *(np.float32(points * (width, height)) for points in (corners, quad))
    )
    return cv2.warpPerspective(text_page(width, height, seed), homography, (width, height), borderValue=_DESK)


def saved(image: Image.Image, file_format: str, **settings: Any) -> bytes:
    """The file that Pillow writes."""
    stream = io.BytesIO()
    image.save(stream, file_format, **settings)
    return stream.getvalue()


def tiff(pixels: np.ndarray, **settings: Any) -> bytes:
    """The file that tifffile writes."""
    stream = io.BytesIO()
    tifffile.imwrite(stream, pixels, **settings)
    return stream.getvalue()


def every_form(picture: np.ndarray) -> dict[str, bytes]:
    """An RGB picture as files, by name. Names start with "grey" or "bilevel" where files hold no more."""
    colour, deep = Image.fromarray(picture), picture.astype(np.uint16) * 257
    grey = colour.convert("L")
    bilevel = grey.convert("1", dither=Image.Dither.NONE)
    return {
        "plain.jpg": saved(colour, "JPEG", quality=95),
        "progressive.jpg": saved(colour, "JPEG", quality=95, progressive=True),
        "cmyk.jpg": saved(colour.convert("CMYK"), "JPEG", quality=95),
        "grey.jpg": saved(grey, "JPEG", quality=95),
        "plain.png": saved(colour, "PNG"),
        "palette.png": saved(colour.quantize(), "PNG"),
        "alpha.png": saved(colour.convert("RGBA"), "PNG"),
        "deep.png": bytes(imagecodecs.png_encode(deep)),
        "bilevel.png": saved(bilevel, "PNG"),
        "lzw.tif": saved(colour, "TIFF", compression="tiff_lzw"),
        "pages.tif": saved(colour, "TIFF", save_all=True, append_images=[colour]),
        "deep-planes.tif": tiff(
            deep.transpose(2, 0, 1),
            photometric="rgb",
            planarconfig="separate",
            compression="lzw",
            byteorder=">",
        ),
        "grey-min-is-white.tif": tiff(~(np.asarray(grey, np.uint16) * 257), photometric="miniswhite"),
        "bilevel-g4.tif": saved(bilevel, "TIFF", compression="group4"),
        "plain.jp2": saved(colour, "JPEG2000"),
        "deep.jp2": bytes(imagecodecs.jpeg2k_encode(deep)),
        "plain.webp": saved(colour, "WEBP", quality=95),
        "plain.bmp": saved(colour, "BMP"),
        "plain.ppm": saved(colour, "PPM"),
        "plain.pdf": saved(colour, "PDF", resolution=217, quality=95, creationDate=None, modDate=None),
        "bilevel.pdf": saved(bilevel, "PDF", resolution=300, creationDate=None, modDate=None),
    }


def damaged_files(count: int, seed: int = 0) -> Iterator[tuple[str, bytes]]:
    """Names and contents of files that are cut short or have bytes changed, half of those in the header."""
    rng, forms = np.random.default_rng(seed), list(every_form(photograph(60, 80)).items())
    for number in range(count):
        name, data = forms[number % len(forms)]
        if rng.random() < 0.4:
            yield f"{number}-cut-{name}", data[: rng.integers(len(data))]
            continue
        changed = np.frombuffer(data, np.uint8).copy()
        places = rng.integers(rng.choice([min(200, len(data)), len(data)]), size=rng.integers(1, 9))
        changed[places] = rng.integers(256, size=len(places))
        yield f"{number}-changed-{name}", changed.tobytes()
