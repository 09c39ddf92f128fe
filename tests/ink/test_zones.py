from pagegeo.ink import analyse
from pagegeo.ink.zones import find_zones
from tests.ink.conftest import DPI


def test_zones_part_the_heading_from_the_text_and_skip_what_is_not_usable(columns):
    ink = analyse(columns)
    heading, usable = ink.boxes[:, 1] < DPI * ink.scale, ink.areas > 8
    zones = find_zones(ink, usable)
    assert (zones[~usable] == -1).all()
    assert len(set(zones[heading & usable])) == 1
    assert set(zones[heading & usable]).isdisjoint(zones[~heading])
    assert zones.max() < 5
