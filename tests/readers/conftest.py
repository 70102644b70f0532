import itertools

import pytest


@pytest.fixture
def write(tmp_path):
    """Write lines of text, or bytes, to a new file whose name says nothing of its format."""
    numbers = itertools.count()

    def write(*lines, encoding="utf-8", newline="\n"):
        path = tmp_path / f"download-{next(numbers)}"
        path.write_bytes(lines[0] if isinstance(lines[0], bytes) else (newline.join(lines) + newline).encode(encoding))
        return path

    return write
