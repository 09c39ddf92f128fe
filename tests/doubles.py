"""Stand-ins for the stages, so that the plumbing is tested at no cost and with known answers."""

import sys
from dataclasses import replace
from itertools import pairwise
from types import SimpleNamespace

from pagegeo.mapping import Mapping, box_corners
from pagegeo.record import Dewarp, Frame, Page

POISON = 13  # the value of the first pixel of an image on which the page step raises
DEWARP_POISON = 17


def install(monkeypatch):
    """Replaces every stage, and returns the list of their calls."""
    calls = []

    def find_pages(sheets, options):
        calls.append(("page", len(sheets)))
        found = []
        for sheet in sheets:
            sheet.warn("seen")
            if sheet.source.flat[0] == POISON:
                raise ZeroDivisionError("poisoned")
            height, width = sheet.source.shape[:2]
            edges = [2, width // 2, width - 2] if options.split else [2, width - 2]
            found.append([_cut(sheet, box_corners(a, 2, b, height - 2)) for a, b in pairwise(edges)])
        return found

    def stage(name):
        def run(sheet, options):
            calls.append((name, sheet.record.source.path))
            if name == "dewarp":
                if sheet.source.flat[0] == DEWARP_POISON:
                    raise IndexError("poisoned")
                sheet.record.dewarp = Dewarp("none")
            if name == "frame":
                sheet.record.frame = Frame(sheet.mapping.quad)

        return SimpleNamespace(
            run=run,
            find_pages=find_pages,
            check=lambda options: calls.append(("check", name)),
            apply_tone=lambda sheet, tone: calls.append(("tone", tone)),
            apply_cleaning=lambda sheet: calls.append(("clean", None)),
        )

    for name in ("page", "dewarp", "frame", "layout", "ocr"):
        monkeypatch.setitem(sys.modules, f"pagegeo.stages.{name}", stage(name))
    return calls


def _cut(sheet, quad):
    page = Page(quad, quad, float(sheet.source.flat[0]) / 255, "double")
    return replace(sheet, record=replace(sheet.record, page=page, mapping=Mapping.from_quad(quad)))
