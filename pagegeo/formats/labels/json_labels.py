"""Page quads from JSON Lines, and layouts from COCO."""

from collections import defaultdict
from pathlib import Path
from typing import Any

from pagegeo.errors import InputError
from pagegeo.formats.labels.examples import (
    LABEL_TYPES,
    LabelledRegion,
    LayoutLabel,
    PageLabel,
    as_points,
    as_quad,
    find_image,
    known_type,
    located,
    page_size,
    split_of,
)
from pagegeo.formats.text_files import parse_json, read_json_rows, read_text
from pagegeo.shapes import box_corners


def read_json_lines(path: Path) -> list[PageLabel]:
    """The rows whose `kind` is "page", which is also what a row with a polygon and no `kind` is."""
    rows = read_json_rows(path)
    if not any(isinstance(row, dict) and "polygon" in row for row in rows.values()):
        return []
    labels = []
    for number, row in rows.items():
        with located(path, f"line {number}"):
            if not isinstance(row, dict):
                raise ValueError("expected an object with an image and a polygon")
            kind = row["kind"] if "kind" in row else row["polygon"] and "page"
            if str(kind).strip().lower() == "page":
                labels.append(_page_label(path, row))
    return labels


def _page_label(path: Path, row: dict[str, Any]) -> PageLabel:
    image = find_image(path, row["image"])
    return PageLabel(
        image,
        as_quad(as_points(row["polygon"])),
        split_of(path, row.get("split")),
        str(row.get("labelled_by") or "source"),
        str(row.get("group") or image.parent.name),
    )


def read_coco(path: Path) -> list[LayoutLabel]:
    """The images of a COCO file. A category that we do not know counts as "other"."""
    coco = parse_json(read_text(path), path)
    if not isinstance(coco, dict) or not {"images", "annotations"} & set(coco):
        return []
    with located(path, "top level"):
        images, annotations = list(coco["images"]), list(coco["annotations"])
        types = {str(category["id"]): known_type(category["name"]) for category in coco["categories"]}
        image_ids = {str(image["id"]) for image in images}
    if not any(types.values()):
        raise InputError(f"{path}: no category has a name that is known: use {', '.join(LABEL_TYPES)}")
    if len(image_ids) < len(images):
        raise InputError(f"{path}: two images have the same id")
    regions: dict[str, list[LabelledRegion]] = defaultdict(list)
    for index, annotation in enumerate(annotations):
        with located(path, f"annotations[{index}]"):
            for key, known in (("image_id", image_ids), ("category_id", types)):
                if str(annotation[key]) not in known:
                    raise ValueError(f"nothing has the {key} {annotation[key]!r}")
            kind = types[str(annotation["category_id"])] or "other"
            regions[str(annotation["image_id"])] += _regions(annotation, kind)
    labelled = [kind or "other" for kind in types.values()]
    labels = []
    for index, image in enumerate(images):
        with located(path, f"images[{index}]"):
            labels.append(_layout_label(path, image, regions[str(image["id"])], labelled))
    return labels


def _regions(annotation: dict[str, Any], kind: str) -> list[LabelledRegion]:
    """A region for each polygon, or for the box where there is none or only a run-length mask."""
    outlines = annotation.get("segmentation")
    if isinstance(outlines, list) and outlines:
        polygons = [
            as_points(outline) for outline in (outlines if isinstance(outlines[0], list) else [outlines])
        ]
    else:
        corner, size = as_points(annotation["bbox"])
        polygons = [box_corners(*corner, *(corner + size))]
    order = None if annotation.get("order") is None else int(annotation["order"])
    return [LabelledRegion(kind, polygon, order, annotation.get("text")) for polygon in polygons]


def _layout_label(
    path: Path, image: dict[str, Any], regions: list[LabelledRegion], labelled: list[str]
) -> LayoutLabel:
    marked = {known_type(name) or "other" for name in image.get("labelled", labelled)}
    return LayoutLabel(
        None if image["file_name"] is None else find_image(path, image["file_name"]),
        *page_size(image["width"], image["height"]),
        regions,
        labelled=tuple(kind for kind in LABEL_TYPES if kind in marked),
        kind=str(image.get("kind") or "page"),
        split=split_of(path, image.get("split")),
        source=str(image.get("source") or path.absolute().parent.name),
        group=str(image.get("group") or image["file_name"] or image["id"]),
    )
