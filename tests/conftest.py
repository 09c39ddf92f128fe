import os
import shutil
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def shared_data():
    """The folder of real pages, which is no part of the repository."""
    folder = os.environ.get("PAGEGEO_DATA")
    if not folder:
        pytest.skip("set PAGEGEO_DATA to a folder of real pages")
    return Path(folder)


@pytest.fixture(scope="session")
def tesseract():
    if shutil.which("tesseract") is None:
        pytest.skip("Tesseract is not installed: apt-get install tesseract-ocr")
