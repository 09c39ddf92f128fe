"""`pagegeo evaluate binarization`."""

from pathlib import Path
from typing import Annotated

import typer

from pagegeo.errors import UsageError


def command(
    data: Annotated[Path | None, typer.Argument(help="A folder of NAME.png and NAME_gt.png pairs.")] = None,
    generated: Annotated[int | None, typer.Option(min=1, help="Score this many generated pages.")] = None,
) -> None:
    """F-measure of the Gatos binarisation, beside Otsu's global threshold."""
    import cv2
    import numpy as np

    from pagegeo.cli.evaluate import print_table
    from pagegeo.evaluation.binarization import f_measure, generated_pairs, read_pairs
    from pagegeo.ink import binarize

    if (data is None) == (generated is None):
        raise UsageError("give either a folder or --generated N")
    scores = []
    for grey, truth in read_pairs(data) if data else generated_pairs(generated or 0):
        otsu = cv2.threshold(grey, 0, 255, cv2.THRESH_OTSU)[1] == 0
        scores.append((f_measure(otsu, truth), f_measure(binarize(grey), truth)))
    rows = zip(("Otsu", "Gatos"), np.mean(scores, axis=0), np.min(scores, axis=0), strict=True)
    print_table(f"Binarisation of {len(scores)} pages", ("method", "mean F-measure", "worst"), rows)
