from pathlib import Path

import coppice
import pytest


@pytest.fixture(scope="session")
def program():
    """The `coppice` program of the build whose Python package is under test."""
    return Path(coppice.__file__).absolute().parents[2] / "bin" / "coppice"
