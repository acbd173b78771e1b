"""A release's clients and samples prove something only while they stay as they were made."""
import hashlib
from pathlib import Path

TESTS = Path(__file__).resolve().parents[1]
FROZEN = ["compatibility/[0-9]*/**/*", "data/[0-9]*/**/*", "data/format-*", "data/format-*/*"]


def test_no_frozen_file_is_changed_added_or_removed():
    lines = (TESTS / "compatibility/frozen.sha256").read_text().splitlines()
    listed = {name: digest for digest, name in map(str.split, lines)}
    found = {str(path.relative_to(TESTS)): hashlib.sha256(path.read_bytes()).hexdigest()
             for pattern in FROZEN for path in TESTS.glob(pattern)
             if path.is_file() and "__pycache__" not in path.parts}
    assert listed and found == listed, (
        "Restore these files. If one fails on this build, the build breaks compatibility.")
