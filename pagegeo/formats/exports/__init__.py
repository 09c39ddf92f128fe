"""A record in the field's formats. Coordinates are those of the source image, which each file names."""

from datetime import datetime

from pagegeo.formats.exports.alto import encode_alto
from pagegeo.formats.exports.hocr import encode_hocr
from pagegeo.formats.exports.page_xml import encode_page_xml
from pagegeo.options import choose
from pagegeo.record import Record

__all__ = ["export"]

SUFFIXES = {"page": ".page.xml", "alto": ".alto.xml", "hocr": ".hocr", "text": ".txt"}


def export(record: Record, name: str, created: datetime | None = None) -> bytes:
    """The record as "page", "alto", "hocr" or "text". `created` dates PAGE XML, and is now by default."""
    match choose("format", [name], tuple(SUFFIXES)):
        case ("page",):
            return encode_page_xml(record, created or datetime.now().astimezone())
        case ("alto",):
            return encode_alto(record)
        case ("hocr",):
            return encode_hocr(record)
    text = (record.text or "").rstrip("\n")
    return f"{text}\n".encode(errors="replace") if text else b""
