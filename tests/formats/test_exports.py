import numpy as np
import pytest
from lxml import etree, html

import pagegeo
from pagegeo.formats.exports import export
from pagegeo.formats.labels import read_layout_labels
from tests.records import HOSTILE, HOSTILE_AS_SHOWN, full_record


def variety():
    without_text, without_lines, blank = full_record(), full_record(), full_record()
    for plain, unlined in zip(without_text.regions, without_lines.regions, strict=True):
        plain.text, plain.lines, unlined.lines = None, [], []
    blank.regions = []
    bare = pagegeo.process(np.zeros((1, 1), np.uint8), steps=())
    return [full_record(HOSTILE, HOSTILE), without_text, without_lines, blank, bare]


@pytest.mark.parametrize(("kind", "name"), [("page", "pagecontent.xsd"), ("alto", "alto-4-4.xsd")])
def test_xml_is_valid_by_the_published_schema(shared_data, kind, name):
    folder = shared_data / "formats" / "schema"
    tree = etree.parse(folder / name)
    for element in tree.iterfind("{*}import"):
        element.set("schemaLocation", (folder / "xlink.xsd").as_uri())
    schema = etree.XMLSchema(tree)
    for record in variety():
        schema.assertValid(etree.fromstring(export(record, kind)))


@pytest.mark.parametrize("kind", ["page", "alto"])
def test_regions_order_and_text_come_back(tmp_path, kind):
    record = full_record(HOSTILE, HOSTILE)
    (tmp_path / "a.xml").write_bytes(export(record, kind))
    (label,) = read_layout_labels(tmp_path / "a.xml")
    assert (label.width, label.height) == (300, 400)
    for order, (back, region) in enumerate(zip(label.regions, record.regions, strict=True)):
        assert (back.type, back.order) == (region.type, order)
        assert back.text == (region.text and f"{HOSTILE_AS_SHOWN} more")
        np.testing.assert_array_equal(back.polygon, region.polygon)


def test_border_and_print_space_are_whole_pixels_inside_the_image():
    page, alto = (etree.fromstring(export(full_record(), kind)) for kind in ("page", "alto"))
    assert page.find(".//{*}Border/{*}Coords").get("points") == "10,12 290,8 300,395 0,389"
    assert page.find(".//{*}PrintSpace/{*}Coords").get("points") == "25,25 275,25 275,370 25,370"
    assert dict(alto.find(".//{*}TopMargin").attrib) == {
        "HPOS": "0",
        "VPOS": "8",
        "WIDTH": "300",
        "HEIGHT": "17",
    }


@pytest.mark.parametrize("parse", [etree.fromstring, html.fromstring])
def test_hocr_reads_alike_as_xml_and_as_html(parse):
    root = parse(export(full_record(HOSTILE, HOSTILE), "hocr"))
    assert not root.xpath("//*[local-name()='script']")
    assert len(root.xpath("//*[@class='ocr_page']/*")) == 7
    line = root.xpath("//*[@class='ocr_line']")[0]
    assert "".join(line.itertext()).strip() == f"{HOSTILE_AS_SHOWN} more"
    assert line[0].get("title") == "bbox 40 32 120 50; x_wconf 88"


def test_plain_text():
    assert export(full_record("één\ntwee"), "text") == "één\ntwee\n".encode()
