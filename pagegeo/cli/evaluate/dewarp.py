"""`pagegeo evaluate dewarp`."""

from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from pagegeo.cli.evaluate.arguments import Generated, require_one_source
from pagegeo.cli.evaluate.tables import print_table
from pagegeo.errors import UsageError
from pagegeo.options import PageMethod

Kind = Literal["chinese", "latin", "volumes"]


def command(
    data: Annotated[Path | None, typer.Argument(help="A folder of real pages with an index.jsonl.")] = None,
    generated: Generated = 0,
    kind: Annotated[Kind, typer.Option(help="What to generate.")] = "chinese",
    steps: Annotated[str, typer.Option(help="page,dewarp or dewarp alone.")] = "page,dewarp",
    page_method: Annotated[PageMethod, typer.Option(help="How the page is found.")] = "fcn",
) -> None:
    """OCR scores on real pages; straightness or displacement on generated ones."""
    require_one_source(data, generated)
    options = {"steps": tuple(steps.split(",")), "page_method": page_method}
    if "dewarp" not in options["steps"]:
        raise UsageError("--steps must include dewarp")
    if data is not None:
        _real_pages(data, options)
    elif kind == "volumes":
        _volumes(generated, options)
    else:
        _books(generated, kind, options)


def _real_pages(folder: Path, options: dict[str, Any]) -> None:
    from pagegeo.evaluation.dewarp import Reading, read_warped_pages, summarise
    from pagegeo.formats.images import read_pixels
    from pagegeo.pipeline import process

    rows, raws, flats = [], [], []
    for page in read_warped_pages(folder):
        record = process(page.path, **options)
        assert record.image is not None and record.dewarp is not None
        raws.append(raw := Reading.of(read_pixels(page.path), page))
        flats.append(flat := Reading.of(record.image, page))
        rows.append(
            (page.path.name, record.dewarp.method, raw.legible, flat.legible, raw.error_rate, flat.error_rate)
        )
    print_table("Pages", ("page", "method", "legible, raw", "legible", "error rate, raw", "error rate"), rows)
    print_table(
        f"OCR of {len(rows)} pages",
        ("images", "legible characters", "pages harmed", "error rate"),
        [("raw", *summarise(raws, raws)), ("pagegeo", *summarise(flats, raws))],
    )


def _books(count: int, script: Literal["chinese", "latin"], options: dict[str, Any]) -> None:
    import numpy as np

    from pagegeo.evaluation.dewarp import score_book_page, side_of

    results: dict[str, list[tuple[bool, bool, float]]] = {"left": [], "right": []}
    for index in range(count):
        results[side_of(index)].append(score_book_page(index, script, options))
    results["all"] = results["left"] + results["right"]
    rows = [(side, len(scores), *np.mean(scores, axis=0)) for side, scores in results.items() if scores]
    header = ("side", "pages", "straight already", "restored", "median deviation")
    print_table(f"Generated {script.capitalize()} pages; deviation in character heights", header, rows)


def _volumes(count: int, options: dict[str, Any]) -> None:
    import numpy as np

    from pagegeo.evaluation.dewarp import score_volume

    scores = [score_volume(index, options) for index in range(count)]
    means = {outline: 100 * np.mean([score[outline] for score in scores], axis=0) for outline in scores[0]}
    rows = [(outline, before, after, after / before) for outline, (before, after) in means.items()]
    header = ("outline", "homography", "flattened", "ratio")
    print_table(f"{count} generated volumes: mean displacement, in % of the page", header, rows)
