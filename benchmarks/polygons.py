"""`polygon_iou` beside vectorised Shapely."""

from pathlib import Path

import numpy as np
import shapely

from benchmarks.timing import Row, compiled, cost_per_item, timed
from pagegeo.geometry import polygon_iou

PAIRS = 50_000


def measure(data: Path | None) -> list[Row]:
    """Overlapping quads. Shapely's polygons are built beforehand, off its clock."""
    rng = np.random.default_rng(0)
    square = np.array([[0, 0], [200, 0], [200, 200], [0, 200]])
    a, b = np.asarray(
        square + rng.uniform(-45, 45, (2, PAIRS, 4, 2)) + rng.uniform(0, 80, (2, PAIRS, 1, 2)), np.float32
    )
    first, second = shapely.polygons(a), shapely.polygons(b)

    def peer() -> np.ndarray:
        both = shapely.area(shapely.intersection(first, second))
        return both / (shapely.area(first) + shapely.area(second) - both)

    ours, compiling = compiled(polygon_iou, a, b)
    accuracy = f"largest difference {np.abs(ours() - peer()).max():.0e}"
    costs = cost_per_item(polygon_iou, a, b)
    return [
        Row(
            f"`polygon_iou`, {PAIRS:,} pairs of quads",
            "Shapely",
            timed(ours),
            timed(peer, 2),
            compiling,
            accuracy,
            costs,
        )
    ]
