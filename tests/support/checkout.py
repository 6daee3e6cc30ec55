"""The checkout's own files, for tests of what is released."""

from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]


def sources(*folders):
    return sorted(path for folder in folders for path in (ROOT / folder).rglob("*.py"))
