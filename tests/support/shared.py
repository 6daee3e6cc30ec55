"""The real data sets beside the checkout, for tests and benchmarks."""

import os
from pathlib import Path

import pytest

SHARED = Path(os.environ.get("QUANTIMAP_SHARED", Path(__file__).resolve().parents[3] / "shared"))
DATA = SHARED / "data"

needs_shared = pytest.mark.skipif(
    not SHARED.is_dir() and not os.environ.get("CI"), reason=f"{SHARED} is absent"
)
