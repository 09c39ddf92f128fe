"""Only decodes, remaps and encodes, on every core: `python floor.py FOLDER FILE...`."""

import os
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import cv2
import numpy as np


def resample(file: Path, folder: Path) -> None:
    """Bends the image a little, with the interpolation and JPEG quality that pagegeo uses."""
    image = cv2.imread(str(file), cv2.IMREAD_UNCHANGED)
    height, width = image.shape[:2]
    x, y = np.meshgrid(np.linspace(0, 1, 32, dtype=np.float32), np.linspace(0, 1, 32, dtype=np.float32))
    dense = cv2.resize(np.dstack([x * width, (y + 0.02 * np.sin(np.pi * x)) * height]), (width, height))
    cv2.imwrite(str(folder / file.name), cv2.remap(image, dense, None, cv2.INTER_CUBIC))


if __name__ == "__main__":
    folder, *files = map(Path, sys.argv[1:])
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        list(pool.map(resample, files, [folder] * len(files)))
