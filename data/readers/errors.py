"""The readers' one exception, and the limits past which they refuse a file."""

MAX_FILE_BYTES = 1 << 30
MAX_UNPACKED_BYTES = 1 << 30
MAX_ARCHIVE_DEPTH = 2
MAX_ARCHIVE_MEMBERS = 1_000
MAX_NESTING = 64
MAX_COLUMNS = 2_000
MAX_ROWS = 50_000_000
# XML, JSON and spreadsheets become Python objects, at many times their size.
MAX_DOCUMENT_BYTES = 1 << 29


class ReadError(ValueError):
    """A file or Series cannot be read without guessing. The message names the cause and what settles it."""
