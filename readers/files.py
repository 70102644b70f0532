"""From a path to its tables: unpack, decode, and tell the format from the content."""

import codecs
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from typing import IO

from . import errors
from .binary_tables import parquet_table, workbook_tables
from .errors import ReadError, check_size
from .green_button import green_button_table
from .json_table import json_table
from .model import Request, Table
from .nem12 import is_nem12, nem12_table
from .text_table import text_table

_BYTE_ORDER_MARKS = {"utf-32": (b"\xff\xfe\0\0", b"\0\0\xfe\xff"), "utf-16": (b"\xff\xfe", b"\xfe\xff")}
_DAMAGED_ARCHIVE = (OSError, EOFError, RuntimeError, ValueError, zipfile.BadZipFile, zlib.error, lzma.LZMAError)
_NOT_DATA = (".pdf", ".xsl", ".xslt", ".html", ".md", ".png")


def file_tables(path: Path, request: Request) -> Iterator[Table]:
    """The tables in a file: one, or one for each member of an archive."""
    try:
        if not path.is_file():
            raise ReadError("This is a folder; pass a file or a list of files." if path.is_dir() else "No such file.")
        check_size(path.stat().st_size, errors.MAX_FILE_BYTES, "The file")
        contents = _unpack(path.read_bytes(), depth=0, room_bytes=errors.MAX_UNPACKED_BYTES)
    except OSError as error:
        raise ReadError(f"The file cannot be opened: {error.strerror}.") from error
    while contents:
        # Popped, so that the bytes are freed while their table is in use.
        yield from _parse(contents.pop(0), request)


def _unpack(data: bytes, depth: int, room_bytes: int) -> list[bytes]:
    if not data.startswith((b"\x1f\x8b", b"PK\x03\x04")):
        return [data]
    try:
        members = _members(data, room_bytes)
    except ReadError:
        raise
    except _DAMAGED_ARCHIVE as error:
        raise ReadError(f"The archive is damaged or encrypted: {error}.") from error
    if members is None:
        return [data]
    if depth >= errors.MAX_ARCHIVE_DEPTH:
        raise ReadError(f"Archives are nested deeper than the limit of {errors.MAX_ARCHIVE_DEPTH}. Unpack the file.")
    contents: list[bytes] = []
    for member in members:
        contents += _unpack(member, depth + 1, room_bytes - sum(map(len, contents)))
    return contents


def _members(data: bytes, room_bytes: int) -> list[bytes] | None:
    """The data files in a gzip or zip, or None if it is a workbook."""
    if not data.startswith(b"PK"):
        return [_read_within(gzip.GzipFile(fileobj=io.BytesIO(data)), room_bytes)]
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        entries = archive.infolist()
        if len(entries) > errors.MAX_ARCHIVE_MEMBERS:
            raise ReadError(f"The archive has more than the limit of {errors.MAX_ARCHIVE_MEMBERS:,} members.")
        # zipfile stops at the size that an entry declares, so the declared sizes bound the work.
        unpacked_bytes = sum(entry.file_size for entry in entries)
        if "[Content_Types].xml" in archive.namelist():
            check_size(unpacked_bytes, errors.MAX_DOCUMENT_BYTES, "The unpacked workbook")
            return None
        _check_room(unpacked_bytes, room_bytes)
        members = [_read_within(archive.open(entry), entry.file_size) for entry in entries if _is_data(entry)]
    if not members:
        raise ReadError("The archive holds no data file.")
    return members


def _is_data(entry: zipfile.ZipInfo) -> bool:
    path = PurePosixPath(entry.filename.lower())
    hidden = path.name.startswith((".", "readme", "license")) or "__macosx" in path.parts
    return not (entry.is_dir() or hidden or path.suffix in _NOT_DATA)


def _read_within(stream: gzip.GzipFile | IO[bytes], room_bytes: int) -> bytes:
    unpacked = io.BytesIO()
    with stream:
        while chunk := stream.read(errors.MIB):
            unpacked.write(chunk)
            _check_room(unpacked.tell(), room_bytes)
    return unpacked.getvalue()


def _check_room(n_bytes: int, room_bytes: int) -> None:
    check_size(errors.MAX_UNPACKED_BYTES - room_bytes + n_bytes, errors.MAX_UNPACKED_BYTES, "The unpacked archive")


def _parse(data: bytes, request: Request) -> list[Table]:
    if data.startswith(b"PK\x03\x04"):
        return workbook_tables(data, request)
    if data.startswith(b"PAR1"):
        return [parquet_table(data)]
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise ReadError("This is an old .xls or a password-protected workbook. Save it as .xlsx or CSV.")
    data = _to_utf8(data)
    opening = data[:4096].lstrip()
    if not opening:
        raise ReadError("The file is empty.")
    if opening.startswith(b"<"):
        check_size(len(data), errors.MAX_DOCUMENT_BYTES, "The XML document")
        return [green_button_table(data.decode(), request)]
    if re.match(rb'\{\s*["}]|\[\s*[\[\]{"\d]', opening):
        check_size(len(data), errors.MAX_DOCUMENT_BYTES, "The JSON document")
        return [json_table(data.decode())]
    return [nem12_table(data, request) if is_nem12(opening) else text_table(data)]


def _to_utf8(data: bytes) -> bytes:
    encoding = next((name for name, marks in _BYTE_ORDER_MARKS.items() if data.startswith(marks)), None)
    opening = data[:4096]
    if encoding is None and opening.count(0) > len(opening) // 3:
        encoding = "utf-16-le" if opening[1::2].count(0) > opening[::2].count(0) else "utf-16-be"
    if encoding:
        data = data.decode(encoding, errors="replace").encode()
    elif not data.isascii():
        data = data.removeprefix(codecs.BOM_UTF8)
        try:
            data.decode()
        except UnicodeDecodeError:
            # Digits are the same in every code page, so a wrong one can garble only a name.
            has_kana = re.search(rb"(?:[\x82\x83][\x40-\xfc]){2}", opening)
            data = data.decode("cp932" if has_kana else "cp1252", errors="replace").encode()
    # Loggers pad with NULs after a power cut, and old programs end a file with Ctrl-Z.
    return data.removeprefix(codecs.BOM_UTF8).replace(b"\0", b"").rstrip(b"\x1a")
