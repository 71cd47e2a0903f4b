"""The files in a zip archive."""

import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import IO

from recsketch._errors import InputError
from recsketch._io.bytes.inputs import Input, holds_data, is_hidden
from recsketch._io.bytes.source import Source

try:
    from lzma import LZMAError as _LzmaError
except ImportError:  # A Python may be built without it.
    _LzmaError = EOFError  # type: ignore[assignment, misc]

_DOCUMENT_PARTS = {"[Content_Types].xml", "mimetype"}


@contextmanager
def members(source: Source) -> Iterator[Iterator[Input]]:
    """In the order of their names, and without those that a folder would be read without."""
    with source.seekable() as file:
        try:
            archive = zipfile.ZipFile(file)
        except (zipfile.BadZipFile, NotImplementedError, ValueError) as error:
            raise _damaged(error) from error
        with archive:
            yield _inputs(source, archive, _data_entries(source, archive))


def _data_entries(source: Source, archive: zipfile.ZipFile) -> list[zipfile.ZipInfo]:
    if _DOCUMENT_PARTS & set(archive.namelist()):
        raise InputError("it is a workbook or another document; save the table as CSV")
    if min((entry.header_offset for entry in archive.infolist()), default=0):
        raise InputError("several zip archives were joined in it; pass each as a file of its own")
    entries = []
    for entry in sorted(archive.infolist(), key=lambda entry: entry.filename):
        *folders, name = entry.filename.split("/")
        if name and not any(map(is_hidden, folders)) and holds_data(name, source.note):
            entries.append(entry)
    if not entries:
        raise InputError("the zip archive has no files, other than hidden ones and markers")
    if ".npz" in source.suffixes and len(entries) > 1:
        raise InputError("it holds several arrays; save the one to count as .npy")
    return entries


def _inputs(
    source: Source, archive: zipfile.ZipFile, entries: list[zipfile.ZipInfo]
) -> Iterator[Input]:
    for done, entry in enumerate(entries):
        source.reach(done / len(entries))
        name = f"{source.name}/{entry.filename}"
        yield Input(name, entry.file_size, partial(_opened, archive, entry))
    source.reach(1)


@contextmanager
def _opened(archive: zipfile.ZipFile, entry: zipfile.ZipInfo) -> Iterator[IO[bytes]]:
    if entry.flag_bits & 1:
        raise InputError("it is encrypted; pipe it from unzip -p")
    try:
        file = archive.open(entry)
    except NotImplementedError as error:
        raise InputError(
            "its method of compression cannot be read; pipe it from unzip -p"
        ) from error
    except (zipfile.BadZipFile, ValueError, OverflowError) as error:
        raise _damaged(error) from error
    try:
        with file:
            yield file
    except (zipfile.BadZipFile, zlib.error, _LzmaError, EOFError) as error:
        raise _damaged(error) from error


def _damaged(error: BaseException) -> InputError:
    return InputError(f"the zip archive is cut off or damaged ({error})")
