"""Which pixels show the book, from their hue, saturation and value."""

import cv2
import numpy as np
from jaxtyping import Bool, Float, UInt8

Rgb = UInt8[np.ndarray, "h w 3"]
Mask = Bool[np.ndarray, "h w"]

_PAPER_HUES, _PAPER_VALUES = (5.0, 65.0), (0.30, 0.93)  # equation 1 of the paper; degrees, and of white
_GREY_SPREAD = 3  # levels between the channels, which JPEG adds to a grey picture

# Lengths are shares of the image's long side.
_STROKE = 0.014
_RIM = 0.012
_GUTTER = 0.04

# How far a colour must be from the paper's to be something else. Shade makes paper darker and warmer, so
# those two ways are given more room.
_BRIGHTER, _DARKER = 0.16, 0.7  # in log value
_PALER, _DEEPER, _OTHER_HUE = 0.07, 0.3, 0.09  # in saturation
_STAIN = 2.5  # in those units, as far as paper can go by degrees
_SMOOTH = (0.035, 0.07)  # the change in saturation and log value, over five pixels, that is not yet an edge
_SHARP = 2.0  # times that
_PLAIN_BACKDROP = (
    0.5  # the share of the rim that one colour must hold to count although it is near the paper's
)


def is_grey(image: Rgb) -> bool:
    """Whether the image has no hue to speak of."""
    sample = image[::4, ::4]
    return bool(np.percentile(sample.max(axis=2) - sample.min(axis=2), 99) <= _GREY_SPREAD)


def to_hsv(image: Rgb) -> Float[np.ndarray, "h w 3"]:
    """Hue in degrees; saturation and value from 0 to 1."""
    return cv2.cvtColor(image.astype(np.float32) / 255, cv2.COLOR_RGB2HSV)


def fixed_mask(image: Rgb) -> Mask:
    """The paper's thresholds for aged paper. A grey image is judged by its value alone."""
    hue, _, value = cv2.split(to_hsv(image))
    mask = (value > _PAPER_VALUES[0]) & (value < _PAPER_VALUES[1])
    if not is_grey(image):
        mask &= (hue > _PAPER_HUES[0]) & (hue < _PAPER_HUES[1])
    return _largest_filled(mask)


def adaptive_mask(image: Rgb) -> Mask:
    """The paper's colour is that of the middle of the image, and the backdrop is what differs at its rim.

    Between what is surely the one and surely the other, a watershed finds the edge.
    """
    blank = cv2.medianBlur(cv2.morphologyEx(image, cv2.MORPH_CLOSE, _square(image, _STROKE)), 5)
    colours = _cone(blank)
    inkiness = _inkiness(image, blank)
    brightest, inkiest = (_commonest(colours, votes) for votes in (np.exp(colours[..., 2]), inkiness + 0.02))
    # They differ under a large plant or picture, and where a dark cover lies on a bright table.
    papers = [brightest] if _difference(inkiest, brightest) < 1 else [brightest, inkiest]
    return max((_grow(blank, colours, paper) for paper in papers), key=lambda mask: _likeness(mask, inkiness))


def _grow(blank: Rgb, colours: Float[np.ndarray, "h w 3"], paper: Float[np.ndarray, " 3"]) -> Mask:
    """The book, if its paper is of this colour."""
    difference = _difference(colours, paper)
    rim = np.ones(blank.shape[:2], bool)
    depth = len(_square(blank, _RIM))
    rim[depth:-depth, depth:-depth] = False
    backdrop = (difference > 1) | _plain_backdrop(colours, paper, rim)
    _, areas = cv2.connectedComponents(backdrop.view(np.uint8))
    backdrop &= np.isin(areas, np.unique(areas[rim]))
    surely_paper = cv2.erode(((difference < 0.45) & ~backdrop).view(np.uint8), _square(blank, _STROKE))
    markers = surely_paper + 2 * cv2.erode(backdrop.view(np.uint8), np.ones((3, 3), np.uint8))
    # OpenCV's watershed spoils the outermost pixels, so it is given some to spare.
    padded = [
        cv2.copyMakeBorder(x, 1, 1, 1, 1, cv2.BORDER_REPLICATE) for x in (blank, markers.astype(np.int32))
    ]
    basins = cv2.watershed(*padded)[1:-1, 1:-1]
    mask = _with_gradual_changes(basins == 1, colours, difference < _STAIN)
    mask = cv2.morphologyEx(mask.view(np.uint8), cv2.MORPH_OPEN, _square(blank, 2 * _STROKE))
    return _largest_filled(_with_facing_page(mask))


def _likeness(mask: Mask, inkiness: np.ndarray) -> float:
    """How like a page a mask is: rectangular, written on, and large."""
    inside = cv2.erode(mask.view(np.uint8), _square(mask, 2 * _GUTTER)) > 0
    if not inside.any():
        return 0.0
    _, sides, _ = cv2.minAreaRect(cv2.findNonZero(mask.view(np.uint8)))
    return float((mask.sum() / np.prod(sides)) ** 3 * (inkiness[inside].mean() + 0.1) * mask.mean())


def _square(image: np.ndarray, share: float) -> UInt8[np.ndarray, "k k"]:
    return np.ones((round(share * max(image.shape[:2])) | 1,) * 2, np.uint8)


def _cone(image: Rgb) -> Float[np.ndarray, "h w 3"]:
    """Saturation as a vector in the direction of the hue, and log value: distances mean something here."""
    hue, saturation, value = cv2.split(to_hsv(image))
    x, y = cv2.polarToCart(saturation * 1.15 * value / (value + 0.15), hue, angleInDegrees=True)
    return cv2.merge([x, y, np.log(value + 0.05)])


def _inkiness(image: Rgb, blank: Rgb) -> Float[np.ndarray, "h w"]:
    """From 0 where the image is featureless to 1 where there are strokes nearby."""
    before, after = (cv2.cvtColor(x, cv2.COLOR_RGB2GRAY).astype(np.float32) for x in (image, blank))
    strokes = cv2.blur(np.abs(after - before) / (after + 16), _square(image, _GUTTER).shape)
    return strokes / (strokes + 0.04)


def _commonest(colours: Float[np.ndarray, "h w 3"], weights: np.ndarray) -> Float[np.ndarray, " 3"]:
    """The colour that wins a weighted vote of the middle of the image."""
    height, width = colours.shape[:2]
    rows, columns = (np.linspace(0.2 * side, 0.8 * side, 20).astype(int) for side in (height, width))
    samples = colours[np.ix_(rows, columns)].reshape(-1, 3)
    alike = np.linalg.norm((samples[:, None] - samples) / (_PALER, _PALER, _BRIGHTER), axis=2) < 1
    votes = alike @ weights[np.ix_(rows, columns)].ravel()
    return np.median(samples[alike[votes.argmax()]], axis=0)


def _difference(colours: Float[np.ndarray, "... 3"], paper: Float[np.ndarray, " 3"]) -> np.ndarray:
    """How far colours are from the paper's: beyond 1, no shade or stain explains it."""
    tint = paper[:2] + (0.01, 0.01)  # white paper yellows too
    cos, sin = (tint / np.linalg.norm(tint)).tolist()
    x, y, lighter = np.moveaxis(colours - paper, -1, 0)
    deeper, aside = cos * x + sin * y, cos * y - sin * x
    paler = _PALER + 0.15 * float(np.linalg.norm(paper[:2]))
    along = np.maximum(deeper / _DEEPER, -deeper / paler)
    return np.sqrt(
        along**2 + (aside / _OTHER_HUE) ** 2 + np.maximum(lighter / _BRIGHTER, -lighter / _DARKER) ** 2
    )


def _plain_backdrop(colours: Float[np.ndarray, "h w 3"], paper: Float[np.ndarray, " 3"], rim: Mask) -> Mask:
    """The pixels of an even colour that runs round the image and is not quite the paper's."""
    usual = np.median(colours[rim], axis=0)
    units = np.array([1 / 0.03, 1 / 0.03, 1 / 0.07], np.float32)
    apart = np.linalg.norm((usual - paper) * units)
    alike = cv2.transform(np.square(colours - usual), units[None] ** 2) < min(0.35 * apart, 1.5) ** 2
    return alike & (apart > 1 and alike[rim].mean() > _PLAIN_BACKDROP)


def _with_gradual_changes(mask: Mask, colours: Float[np.ndarray, "h w 3"], plausible: Mask) -> Mask:
    """Adds what no edge parts from the mask: a browned margin is still the page, whatever its colour."""
    x, y, light = cv2.split(cv2.morphologyEx(colours, cv2.MORPH_GRADIENT, np.ones((5, 5), np.uint8)))
    edge = np.maximum(np.maximum(x, y) / _SMOOTH[0], light / _SMOOTH[1])
    smooth = plausible & (edge < 1)
    count, areas = cv2.connectedComponents(cv2.erode(smooth.view(np.uint8), np.ones((3, 3), np.uint8)))
    held = np.bincount(areas[mask], minlength=count) > 0.4 * np.bincount(areas.ravel())
    held[0] = False
    mask = mask | (cv2.dilate(held[areas].view(np.uint8), np.ones((7, 7), np.uint8)) > 0)
    count, outside = cv2.connectedComponents((~mask).view(np.uint8))
    shore = cv2.dilate(mask.view(np.uint8), np.ones((3, 3), np.uint8)) > mask
    sharp = cv2.dilate(edge, np.ones((5, 5), np.uint8))[shore] > _SHARP
    parted = np.bincount(outside[shore], sharp, count) > 0.5 * np.bincount(outside[shore], minlength=count)
    return ~parted[outside]


def _with_facing_page(mask: UInt8[np.ndarray, "h w"]) -> Mask:
    """Bridges a dark gutter between the largest piece and one that is as tall, or as wide."""
    count, pieces, stats, _ = cv2.connectedComponentsWithStats(mask, connectivity=4)
    if count < 3:
        return mask > 0
    boxes = np.hstack([stats[:, :2], stats[:, :2] + stats[:, 2:4]])
    main = 1 + stats[1:, 4].argmax()
    level = np.abs(boxes - boxes[main]) < 2 * _GUTTER * max(mask.shape)
    partners = level[:, ::2].all(axis=1) & (stats[:, 4] > 0.5 * stats[main, 4]) | level[:, 1::2].all(axis=1)
    partners[0] = False
    return cv2.morphologyEx(partners[pieces].view(np.uint8), cv2.MORPH_CLOSE, _square(mask, _GUTTER)) > 0


def _largest_filled(mask: Mask) -> Mask:
    contours, _ = cv2.findContours(mask.view(np.uint8), cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)
    filled = np.zeros(mask.shape, np.uint8)
    if contours:
        cv2.drawContours(filled, [max(contours, key=cv2.contourArea)], 0, 1, cv2.FILLED)
    return filled > 0
