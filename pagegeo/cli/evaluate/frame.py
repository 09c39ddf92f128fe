"""`pagegeo evaluate frame`."""

import itertools
from collections import Counter
from pathlib import Path
from statistics import fmean
from typing import TYPE_CHECKING, Annotated

import typer

from pagegeo.cli.evaluate.arguments import Generated, require_one_source
from pagegeo.cli.evaluate.tables import print_table

if TYPE_CHECKING:
    from pagegeo.evaluation.frame import FrameScore

_HEADER = [
    "pages",
    "n",
    "area overlap",
    "component error %",
    "zones",
    "in %",
    "partly %",
    "out %",
    "boxes in %",
]


def command(
    data: Annotated[Path | None, typer.Argument(help="A folder with index.jsonl and its images.")] = None,
    generated: Generated = 0,
    ocr: Annotated[bool, typer.Option(help="Also compare OCR before and after cleaning. Slow.")] = False,
    every: Annotated[int, typer.Option(min=1, help="Score only every n-th page.")] = 1,
) -> None:
    """Area overlap, component error, zones and OCR error of the page frame."""
    require_one_source(data, generated)
    from pagegeo.evaluation.frame import generated_pages, labelled_pages, score_page

    pages = labelled_pages(data) if data else generated_pages(generated)
    scores = [score_page(page, ocr=ocr) for page in itertools.islice(pages, 0, None, every)]
    groups = sorted({group for score in scores for group in score.groups})
    rows = [[group, *_row([score for score in scores if group in score.groups])] for group in groups]
    print_table("Page frame", _HEADER + ["OCR error raw", "cleaned"] * ocr, rows)


def _row(scores: "list[FrameScore]") -> list[object]:
    zones = sum((score.zones for score in scores), Counter[str]())
    counts = [zones["in"], zones["partly"], zones["out"], sum(score.zone_boxes["in"] for score in scores)]
    return [
        len(scores),
        fmean(score.overlap for score in scores),
        100
        * sum(score.misclassified for score in scores)
        / max(1, sum(score.components for score in scores)),
        zones.total(),
        *(100 * count / zones.total() if zones else None for count in counts),
        *map(fmean, zip(*(score.ocr for score in scores if score.ocr), strict=True)),
    ]
