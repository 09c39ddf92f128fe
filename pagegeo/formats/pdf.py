"""Scanned PDF in: each page is drawn at the resolution of its own images."""

import math
import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

import cv2
import numpy as np
import pypdfium2 as pdfium
import pypdfium2.raw as pdfium_c

from pagegeo.errors import InputError
from pagegeo.formats.scans import Scan, check_page_count, check_size
from pagegeo.sheet import Sheet

_POINTS_PER_INCH = 72
_FALLBACK_DPI = 300
_SCAN_COVERAGE = 0.2  # of the page, under images
_MINOR_IMAGE = 0.1  # of the largest image's area: a stamp or a logo, which does not set the resolution
_TAIL_BYTES = 1 << 16  # room for the padding that some scanners leave after the end marker
_ALMOST_HALF = 0.49
_PDFIUM_LOCK = threading.Lock()  # PDFium is not thread-safe, even between documents


def list_scans(path: Path) -> list[Scan]:
    """The pages of a PDF."""
    _check_ending(path)
    with _open(path) as document:
        count = len(document)
        check_page_count(path, count)
        return [
            Scan(path, "PDF", index, count, index, _decoded_bytes(document, index)) for index in range(count)
        ]


def read_sheet(scan: Scan) -> Sheet:
    """Draws one page, as a viewer shows it."""
    with _open(scan.path) as document, closing(document[scan.frame]) as page:
        images = _scanned_images(page)
        for image in images:
            check_size(scan, *image.get_px_size())
        size = _pixel_size(page, images)
        check_size(scan, *size)
        depths = {image.get_metadata().bits_per_pixel for image in images}
        if 0 in depths:
            raise InputError(f"{scan}: the page's image is damaged")
        for image in images:
            _round_to_pixels(image, pixels_a_point=size[0] / page.get_width())
        pixels = _draw(page, size)
        dpi = np.divide(size, page.get_size()) * _POINTS_PER_INCH
    sheet = Sheet.from_pixels(pixels, str(scan.path), scan.page_index)
    sheet.dpi, sheet.bilevel = (float(dpi[0]), float(dpi[1])), depths == {1} and pixels.ndim == 2
    if not images:
        sheet.warn(f"the PDF page is not a scan, so it was drawn at {_FALLBACK_DPI} dpi")
    return sheet


def _check_ending(path: Path) -> None:
    """PDFium mends a file that is cut short, and then draws the lost pages blank."""
    with path.open("rb") as stream:
        stream.seek(max(0, path.stat().st_size - _TAIL_BYTES))
        tail = stream.read()
    _, marker, rest = tail.rpartition(b"%%EOF")
    if not marker or b" obj" in rest:
        raise InputError(f"{path}: the PDF is truncated")


@contextmanager
def _open(path: Path) -> Iterator[pdfium.PdfDocument]:
    with _PDFIUM_LOCK:
        try:
            document = pdfium.PdfDocument(path)
        except pdfium.PdfiumError as error:
            if error.err_code == pdfium_c.FPDF_ERR_PASSWORD:
                raise InputError(f"{path}: the PDF needs a password") from None
            raise
        with closing(document):
            yield document


def _decoded_bytes(document: pdfium.PdfDocument, index: int) -> int:
    # A guess from the paper size: opening each page to see its images would read the whole file.
    try:
        width, height = document.get_page_size(index)
    except pdfium.PdfiumError:
        return 0  # a broken page, whose error is given when it is read
    return round(3 * width * height * (_FALLBACK_DPI / _POINTS_PER_INCH) ** 2)


def _placement(image: pdfium.PdfImage) -> pdfium.PdfMatrix:
    """The matrix from the image's unit square to the page, through any forms that hold it."""
    matrix, holder = image.get_matrix(), image.container
    while holder is not None:
        matrix, holder = matrix.multiply(holder.get_matrix()), holder.container
    return matrix


def _scanned_images(page: pdfium.PdfPage) -> list[pdfium.PdfImage]:
    """The images that make up the scan: one, or its layers or strips. None on a page that was typeset."""
    images = list(page.get_objects(filter=[pdfium_c.FPDF_PAGEOBJ_IMAGE]))
    areas = [abs(matrix.a * matrix.d - matrix.b * matrix.c) for matrix in map(_placement, images)]
    if sum(areas) <= _SCAN_COVERAGE * math.prod(page.get_size()):
        return []
    return [image for image, area in zip(images, areas, strict=True) if area >= _MINOR_IMAGE * max(areas)]


def _pixel_size(page: pdfium.PdfPage, images: list[pdfium.PdfImage]) -> tuple[int, int]:
    densities = []  # pixels a point, across and down the page as it is shown
    for image in images:
        matrix, (columns, rows) = _placement(image), image.get_px_size()
        density = columns / math.hypot(matrix.a, matrix.b), rows / math.hypot(matrix.c, matrix.d)
        on_its_side = (abs(matrix.b) > abs(matrix.a)) != (page.get_rotation() in (90, 270))
        densities.append(density[::-1] if on_its_side else density)
    finest = np.max(densities, axis=0) if densities else _FALLBACK_DPI / _POINTS_PER_INCH
    width, height = np.multiply(page.get_size(), finest)
    return round(width), round(height)


def _round_to_pixels(image: pdfium.PdfImage, pixels_a_point: float) -> None:
    """PDFium rounds an image's edges outwards, so a rounding error stretches it by a pixel and blurs it.

    Drawing each edge in by just under half a pixel makes that a rounding to the nearest.
    """
    matrix = _placement(image)
    extents = math.hypot(matrix.a, matrix.b), math.hypot(matrix.c, matrix.d)
    x, y = (_ALMOST_HALF / max(1, extent * pixels_a_point) for extent in extents)
    image.set_matrix(pdfium.PdfMatrix(1 - 2 * x, 0, 0, 1 - 2 * y, x, y).multiply(image.get_matrix()))


def _draw(page: pdfium.PdfPage, size: tuple[int, int]) -> np.ndarray:
    with closing(pdfium.PdfBitmap.new_native(*size, pdfium_c.FPDFBitmap_BGR)) as bitmap:
        canvas = bitmap.to_numpy()
        canvas[...] = 255
        pdfium_c.FPDF_RenderPageBitmap(bitmap, page, 0, 0, *size, 0, 0)
        is_grey = all(np.array_equal(canvas[..., 0], canvas[..., channel]) for channel in (1, 2))
        return canvas[..., 0].copy() if is_grey else cv2.cvtColor(canvas, cv2.COLOR_BGR2RGB)
