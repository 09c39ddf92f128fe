"""`pagegeo evaluate dewarp`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from pagegeo.errors import InputError, UsageError


class Kind(StrEnum):
    """What `--generated` makes."""

    CHINESE = "chinese"
    LATIN = "latin"
    VOLUMES = "volumes"


def command(
    data: Annotated[Path | None, typer.Argument(help="A folder of real pages with an index.jsonl.")] = None,
    generated: Annotated[int | None, typer.Option(min=1, help="Score this many generated pages.")] = None,
    kind: Annotated[Kind, typer.Option(help="What to generate.")] = Kind.CHINESE,
    steps: Annotated[str, typer.Option(help="page,dewarp or dewarp alone.")] = "page,dewarp",
    page_method: Annotated[str, typer.Option(help="fcn or hsv.")] = "fcn",
) -> None:
    """OCR scores on real pages; straightness or displacement on generated ones."""
    if (data is None) == (generated is None):
        raise UsageError("give either a folder or --generated N")
    options = {"steps": tuple(steps.split(",")), "page_method": page_method}
    if "dewarp" not in options["steps"]:
        raise UsageError("--steps must include dewarp")
    if data is not None:
        _real_pages(data, options)
    elif kind is Kind.VOLUMES:
        _volumes(generated or 0, options)
    else:
        _books(generated or 0, kind, options)


def _real_pages(folder: Path, options: dict[str, Any]) -> None:
    import numpy as np

    from pagegeo.cli.evaluate import print_table
    from pagegeo.evaluation.dewarp import HARMED, Reading, read_warped_pages
    from pagegeo.formats.images import read_sheets
    from pagegeo.pipeline import process

    rows, readings = [], []
    for page in list(read_warped_pages(folder)):
        record = process(page.path, **options)
        assert record.image is not None and record.dewarp is not None
        raw, flat = Reading.of(next(read_sheets(page.path)).source, page), Reading.of(record.image, page)
        readings.append((raw, flat))
        rows.append(
            (page.path.name, record.dewarp.method, raw.legible, flat.legible, raw.error_rate, flat.error_rate)
        )
    if not rows:
        raise InputError(f"{folder}: its index.jsonl lists no single page")
    print_table("Pages", ("page", "method", "legible, raw", "legible", "error rate, raw", "error rate"), rows)

    summary = []
    before = np.array([raw.legible for raw, _ in readings])
    for name, column in zip(("raw", "pagegeo"), zip(*readings, strict=True), strict=True):
        legible = np.array([reading.legible for reading in column])
        rates = [reading.error_rate for reading in column if reading.error_rate is not None]
        harmed = np.sum(legible < HARMED * before)
        summary.append(
            (name, legible.sum() / max(before.sum(), 1), harmed, np.mean(rates) if rates else None)
        )
    print_table(
        f"OCR of {len(rows)} pages", ("images", "legible characters", "pages harmed", "error rate"), summary
    )


def _books(count: int, kind: Kind, options: dict[str, Any]) -> None:
    import numpy as np

    from pagegeo.cli.evaluate import print_table
    from pagegeo.evaluation.dewarp import is_restored, line_deviations
    from pagegeo.mapping import Mapping
    from pagegeo.pipeline import process
    from pagegeo.synthetic.books import book_page

    results: dict[str, list[tuple[bool, bool, float]]] = {"left": [], "right": []}
    for seed in range(count):
        page = book_page(
            seed,
            "chinese" if kind is Kind.CHINESE else "latin",
            "right" if seed % 2 else "left",
            columns=2 if seed % 5 == 4 else 1,
            picture=seed % 7 == 6,
        )
        raw, flat = (
            line_deviations(page.lines, mapping, page.character_height)
            for mapping in (
                Mapping.identity((page.image.shape[1], page.image.shape[0])),
                process(page.image, **options).mapping,
            )
        )
        results["right" if seed % 2 else "left"].append(
            (is_restored(raw), is_restored(flat), float(np.median(flat)))
        )
    results["all"] = results["left"] + results["right"]
    rows = [(side, len(scores), *np.mean(scores, axis=0)) for side, scores in results.items() if scores]
    header = ("side", "pages", "straight already", "restored", "median deviation")
    print_table(f"Generated {kind.value.capitalize()} pages; deviation in character heights", header, rows)


def _volumes(count: int, options: dict[str, Any]) -> None:
    import numpy as np

    from pagegeo.cli.evaluate import print_table
    from pagegeo.evaluation.dewarp import displacement
    from pagegeo.mapping import Mapping
    from pagegeo.options import Options
    from pagegeo.pipeline import process
    from pagegeo.record import Page
    from pagegeo.sheet import Sheet
    from pagegeo.stages import dewarp
    from pagegeo.synthetic.volumes import HINGES, bound_volume

    results: dict[str, list[tuple[float, float]]] = {"true": [], "found": []}
    for seed in range(count):
        volume = bound_volume(seed, HINGES[seed % 3], torn=seed % 4 == 1, overhang=seed % 4 == 2)
        leaf, sheet = volume.leaves[0], Sheet.from_pixels(volume.image)
        sheet.record.page = Page(leaf.quad, leaf.outline, 1.0, "truth")
        sheet.remap(Mapping.from_quad(leaf.quad))
        dewarp.run(sheet, Options())
        for outline, record in (("true", sheet.record), ("found", process(volume.image, **options))):
            if record.page is not None:
                mappings = Mapping.from_quad(record.page.quad), record.mapping
                results[outline].append((displacement(leaf, mappings[0]), displacement(leaf, mappings[1])))
    means = {outline: 100 * np.mean(scores, axis=0) for outline, scores in results.items() if scores}
    rows = [(outline, before, after, after / before) for outline, (before, after) in means.items()]
    header = ("outline", "homography", "flattened", "ratio")
    print_table(f"{count} generated volumes: mean displacement, in % of the page", header, rows)
