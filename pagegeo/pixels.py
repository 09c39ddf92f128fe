"""Conversions and resizing of host images: uint8 or uint16, grey `[h, w]` or RGB `[h, w, 3]`."""

import cv2
import numpy as np
from jaxtyping import Float, UInt8


def to_uint8(image: np.ndarray) -> UInt8[np.ndarray, "h w ..."]:
    """An 8-bit version of an 8- or 16-bit image."""
    return image if image.dtype == np.uint8 else cv2.convertScaleAbs(image, alpha=1 / 257)


def to_grey(image: np.ndarray) -> UInt8[np.ndarray, "h w"]:
    """The 8-bit luma of a grey or RGB image."""
    return to_uint8(image if image.ndim == 2 else cv2.cvtColor(image, cv2.COLOR_RGB2GRAY))


def to_rgb(image: np.ndarray) -> UInt8[np.ndarray, "h w 3"]:
    """The 8-bit RGB version of a grey or RGB image."""
    image = to_uint8(image)
    return cv2.cvtColor(image, cv2.COLOR_GRAY2RGB) if image.ndim == 2 else image


def resize(image: np.ndarray, size: tuple[int, int]) -> np.ndarray:
    """Resizes to (width, height) without aliasing."""
    # Area averaging is fast only by whole factors: halve while there is room, and interpolate the rest.
    while image.shape[1] >= 2 * size[0] and image.shape[0] >= 2 * size[1]:
        image = cv2.resize(image, (image.shape[1] // 2, image.shape[0] // 2), interpolation=cv2.INTER_LINEAR)
    aliases = image.shape[1] > 1.5 * size[0] or image.shape[0] > 1.5 * size[1]
    return cv2.resize(image, size, interpolation=cv2.INTER_AREA if aliases else cv2.INTER_LINEAR)


def shrink(image: np.ndarray, long_side: int) -> np.ndarray:
    """A copy whose long side is at most `long_side`, or the image itself if it is that small."""
    scale = long_side / max(image.shape[:2])
    if scale >= 1:
        return image
    return resize(image, (max(1, round(image.shape[1] * scale)), max(1, round(image.shape[0] * scale))))


def coverage(polygon: Float[np.ndarray, "n 2"], height: int, width: int) -> Float[np.ndarray, "h w"]:
    """How much of each pixel a polygon covers, from 4 × 4 samples."""
    fine, fraction_bits = np.zeros((4 * height, 4 * width), np.uint8), 4
    # OpenCV also fills the pixels that the boundary touches, so draw it half a sample further in.
    points = 4 * polygon - 0.5 - 0.5 * np.sign(polygon - polygon.mean(axis=0))
    cv2.fillPoly(fine, [np.round(points * 2**fraction_bits).astype(np.int32)], 255, shift=fraction_bits)
    return resize(fine, (width, height)).astype(np.float32) / 255


def on_white(grey: UInt8[np.ndarray, "h w"]) -> UInt8[np.ndarray, "h w"]:
    """The page with its paper brought to white and its ink towards black, whatever the exposure."""
    height, width = grey.shape
    middle = grey[height // 8 : height - height // 8 : 4, width // 8 : width - width // 8 : 4]
    ink, paper = np.percentile(middle, [0.5, 85])
    levels = 255 - (paper - np.arange(256)) * 255 / max(paper - ink, 0.4 * paper, 1)
    return cv2.LUT(grey, np.clip(levels, 0, 255).astype(np.uint8))
