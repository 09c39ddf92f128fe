"""PAGE XML 2019 out."""

from datetime import datetime

from pagegeo.formats.exports.elements import (
    CREATOR,
    Element,
    add,
    new_document,
    points_text,
    score,
    serialise,
    source_name,
)
from pagegeo.record import Line, Record, Region, Source
from pagegeo.shapes import Points

NAMESPACE = "http://schema.primaresearch.org/PAGE/gts/pagecontent/2019-07-15"

_TEXT_TYPES = {"header": "header", "article_title": "heading", "article_body": "paragraph"}
_OTHER_TAGS = {"advertisement": "AdvertRegion", "image": "ImageRegion", "table": "TableRegion"}


def encode_page_xml(record: Record, created: datetime) -> bytes:
    """The paper's outline is the `Border`, and the frame the `PrintSpace`."""
    source = record.source
    root = new_document(NAMESPACE, "PcGts", f"{NAMESPACE}/pagecontent.xsd")
    metadata = add(root, "Metadata")
    add(metadata, "Creator", CREATOR)
    for tag in ("Created", "LastChange"):
        add(metadata, tag, created.isoformat(timespec="seconds"))
    page = add(
        root, "Page", imageFilename=source_name(record), imageWidth=source.width, imageHeight=source.height
    )
    if record.page:
        _add_shape(page, "Border", record.page.outline, source)
    if record.frame:
        _add_shape(page, "PrintSpace", record.frame.polygon, source)
    if record.regions:
        order = add(add(page, "ReadingOrder"), "OrderedGroup", id="order")
        for index, region in enumerate(record.regions):
            add(order, "RegionRefIndexed", index=index, regionRef=f"r{index + 1}")
            _add_region(page, region, f"r{index + 1}", source)
    return serialise(root)


def _add_shape(parent: Element, tag: str, polygon: Points, source: Source, **attributes: object) -> Element:
    element = add(parent, tag, **attributes)
    add(element, "Coords", points=points_text(polygon, source))
    return element


def _add_region(page: Element, region: Region, name: str, source: Source) -> None:
    tag = _OTHER_TAGS.get(region.type, "TextRegion")
    element = _add_shape(
        page, tag, region.polygon, source, id=name, custom=f"structure {{type:{region.type};}}"
    )
    if tag == "TextRegion":
        element.set("type", _TEXT_TYPES.get(region.type, "other"))
    elif region.text or region.lines:  # only a text region may hold text, and any region may hold one
        element = _add_shape(element, "TextRegion", region.polygon, source, id=f"{name}_text")
    for number, line in enumerate(region.lines, 1):
        _add_line(element, line, f"{name}_l{number}", source)
    if region.text:
        add(add(element, "TextEquiv"), "Unicode", region.text)


def _add_line(region: Element, line: Line, name: str, source: Source) -> None:
    element = _add_shape(region, "TextLine", line.polygon, source, id=name)
    for number, word in enumerate(line.words, 1):
        child = _add_shape(element, "Word", word.polygon, source, id=f"{name}_w{number}")
        add(add(child, "TextEquiv", conf=score(word.confidence)), "Unicode", word.text)
    add(add(element, "TextEquiv", conf=score(line.confidence)), "Unicode", line.text)
