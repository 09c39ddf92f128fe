"""One labelled page, whatever file it came from, and the checks that all the readers share."""

import re
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Any

import cv2
import numpy as np

from pagegeo.errors import InputError
from pagegeo.formats.folders import IMAGE_SUFFIXES
from pagegeo.record import REGION_TYPES
from pagegeo.shapes import Points

LABEL_TYPES = (*REGION_TYPES, "separator")

_SPLITS = {
    **dict.fromkeys(["train", "training"], "train"),
    **dict.fromkeys(["val", "valid", "validation"], "val"),
    **dict.fromkeys(["test", "testing"], "test"),
}
# The names that PAGE, SegmOnto, PubLayNet and DocLayNet give to our types, in lower case and letters only.
_SYNONYMS = {
    "header": "pageheader pagenumber runningtitlezone numberingzone masthead",
    "article_title": "heading title headline sectionheader",
    "article_body": "paragraph text body list listitem dropcapital mainzone dropcapitalzone",
    "advertisement": "advert ad",
    "image": "figure picture photo photograph illustration graphic linedrawing chart map graphiczone",
    "table": "tablezone",
    "other": "caption footnote footer pagefooter formula marginalia margintextzone",
    "separator": "rule graphicalelement",
}
_TYPE_OF = {
    name: kind for kind, names in _SYNONYMS.items() for name in [kind.replace("_", ""), *names.split()]
}


@dataclass(frozen=True, eq=False)
class PageLabel:
    """The paper's four corners, clockwise from the top left. `group` is the book or collection."""

    image: Path
    quad: Points
    split: str
    labelled_by: str
    group: str


@dataclass(frozen=True, eq=False)
class LabelledRegion:
    """`type` is one of `LABEL_TYPES`. `order` counts from 0, and is None outside the reading order."""

    type: str
    polygon: Points
    order: int | None = None
    text: str | None = None


@dataclass(frozen=True, eq=False)
class LayoutLabel:
    """The regions of one page, in its `width` and `height`. All of each `labelled` type are marked."""

    image: Path | None
    width: int
    height: int
    regions: list[LabelledRegion]
    labelled: tuple[str, ...]
    kind: str
    split: str
    source: str
    group: str


@contextmanager
def located(path: Path, place: str) -> Iterator[None]:
    """Names the file and the place in it when a value turns out to be missing or wrong."""
    try:
        yield
    except KeyError as error:
        raise InputError(f"{path}, {place}: {error} is missing") from None
    except (ValueError, TypeError, AttributeError, OverflowError) as error:
        raise InputError(f"{path}, {place}: {error}") from error


def known_type(name: object) -> str | None:
    """Our type for a class name, if we know the name.

    >>> known_type("Page-header"), known_type("MainZone:column#1"), known_type("cat")
    ('header', 'article_body', None)
    """
    return _TYPE_OF.get(re.sub(r"[:#].*|[^a-z]", "", str(name).lower()))


def split_of(path: Path, stated: object = None) -> str:
    """The stated split, or the one that the file or a folder just above it is named for, or else "train"."""
    if stated:
        name = str(stated).strip().lower()
        return _SPLITS.get(name, name)
    words = re.findall(r"[a-z]+", path.stem.lower()) if path.suffix.lower() != ".xml" else []
    folders = [folder.name.lower() for folder in path.absolute().parents[:2]]
    return next((_SPLITS[name] for name in [*words, *folders] if name in _SPLITS), "train")


def page_size(width: Any, height: Any) -> tuple[int, int]:
    """A width and height, checked."""
    size = round(float(width)), round(float(height))
    if min(size) < 1:
        raise ValueError(f"the page's size is {width}×{height}")
    return size


def as_points(values: Any) -> Points:
    """Points from pairs of numbers, or from a flat list of them."""
    try:
        numbers = np.array(values, np.float64)
    except (ValueError, TypeError):
        numbers = np.empty(0)
    paired = numbers.size % 2 == 0 if numbers.ndim == 1 else numbers.shape[1:] == (2,)
    if not (numbers.size and paired and np.isfinite(numbers).all()):
        raise ValueError(f"expected x, y pairs of numbers, got {str(values)[:80]}")
    return numbers.reshape(-1, 2)


def as_quad(points: Points) -> Points:
    """Four corners in any order, or the quad round a longer outline, clockwise from the top left."""
    points = np.unique(points, axis=0)
    hull = cv2.convexHull(points.astype(np.float32))
    if len(hull) < 4 or cv2.contourArea(hull) <= 0:
        raise ValueError(f"a page needs four corners round an area, got {str(points.tolist())[:80]}")
    if len(points) > 4:
        points = (hull if len(hull) == 4 else cv2.approxPolyN(hull, 4)).reshape(4, 2).astype(np.float64)
    x, y = (points - points.mean(axis=0)).T
    ring = points[np.argsort(np.arctan2(y, x))]
    sides = np.roll(ring, -1, axis=0) - ring
    top = np.argmax(sides[:, 0] / np.linalg.norm(sides, axis=1))
    return np.roll(ring, -top, axis=0)


def find_image(label_file: Path, name: str) -> Path:
    """The image that a label names: beside the label file, one folder up, or under `images` in either."""
    if not isinstance(name, str) or not name.strip():
        raise ValueError(f"expected an image's name, got {name!r}")
    found = _first_file(label_file, _spellings(name))
    if found is None:
        raise ValueError(f"the image {name.strip()!r} is not in {label_file.parent} or the folder above")
    return found


def find_image_of_xml(label_file: Path, name: str) -> Path | None:
    """The image of a file that describes one page. The name inside may be stale, so its own counts too."""
    stem = re.sub(r"\.(page|alto)$", "", label_file.stem)
    namesakes = [stem + case(suffix) for suffix in sorted(IMAGE_SUFFIXES) for case in (str.lower, str.upper)]
    return _first_file(label_file, _spellings(name)) or _first_file(label_file, namesakes)


def _spellings(name: str) -> list[str]:
    path = PurePosixPath(name.strip().replace("\\", "/"))
    # A path from the labeller's own machine is of use only for its last part.
    names = [str(path), path.name] if re.match(r"/|\w:", str(path)) else [str(path)]
    return [unicodedata.normalize(form, name) for name in names for form in ("NFC", "NFD")] + names


def _first_file(label_file: Path, names: list[str]) -> Path | None:
    here, above = label_file.parent, label_file.absolute().parent.parent
    folders = [
        here,
        above,
        here / "images",
        above / "images",
        above / label_file.stem.removeprefix("instances_"),
    ]
    for name in names:
        for folder in folders:
            try:
                if (folder / name).is_file():
                    return folder / name
            except OSError:  # a name that is too long, or a folder that may not be searched
                continue
    return None
