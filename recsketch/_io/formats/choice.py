"""Choosing the reader for an input.

Bytes go one way: `source` opens and unpacks them, `decoding` makes lines of those that are text,
and one module for each format has `read(source, request)`, which yields chunks of columns, or
`Pieces` that make them.
"""

import codecs
import importlib
import re
from collections.abc import Generator, Iterator
from typing import NamedTuple

from recsketch._errors import InputError, option, require
from recsketch._io.bytes.decoding import opening
from recsketch._io.bytes.source import Source
from recsketch._io.formats import signatures
from recsketch._io.pieces import Pieces
from recsketch._io.request import Chunk, Request
from recsketch._storage.framing import PROFILE_MAGIC, SKETCH_MAGIC

_Parts = Generator[Chunk | Pieces, None, None]


class Format(NamedTuple):
    module: str
    title: str
    """Its name in messages."""
    options: set[str]
    """The keywords that apply to it. One that no format lists is accepted by all."""


_TABLE = {"column", "weight", "by", "time", "every"}
_DELIMITED = Format(
    "delimited.reader", "a delimited table", _TABLE | {"trim", "missing", "comment", "escape"}
)
FORMATS = {
    "text": Format("text", "plain text", {"words", "trim"}),
    "csv": _DELIMITED,
    "tsv": _DELIMITED,
    "jsonl": Format("json.reader", "JSON Lines", _TABLE),
    "parquet": Format("parquet.reader", "Parquet", _TABLE),
    "npy": Format("npy", "a NumPy array", _TABLE),
    "zeek": Format("delimited.directives", "a Zeek log", _TABLE | {"trim", "missing"}),
    "w3c": Format("delimited.directives", "a W3C log", _TABLE | {"trim", "missing"}),
    "reads": Format("reads.reader", "sequencing reads", {"kmer"}),
    "pcap": Format("captures.reader", "a packet capture", _TABLE),
    "weblog": Format("weblog.reader", "a web log", _TABLE | {"log_format"}),
}
_SPECIAL = {name for entry in FORMATS.values() for name in entry.options}
_SUFFIXES = {
    ".csv": "csv",
    ".tsv": "tsv",
    ".tab": "tsv",
    ".jsonl": "jsonl",
    ".ndjson": "jsonl",
    ".json": "jsonl",
    ".parquet": "parquet",
    ".pq": "parquet",
    ".npy": "npy",
}
# Text may begin with PAR1 too, but not with a Thrift field after it.
_SIGNATURES = {rb"PAR1[\x00-\x08\x15-\x1f]": "parquet", rb"\x93NUMPY": "npy"}
_DIRECTIVES = {
    rb"#separator \S+\s|(#.*\n)*#fields\t": "zeek",
    rb"(#.*\n)*#Fields: ": "w3c",
}
_DATASET = "save it as Parquet, or in Python scan it as a pyarrow.dataset"
_FOREIGN = {
    re.escape(SKETCH_MAGIC): "a saved sketch, for recsketch show or RecursiveSketch.load",
    re.escape(PROFILE_MAGIC): "a saved profile, for recsketch show or profile --against",
    rb"\xd0\xcf\x11\xe0": "an Excel workbook; save it as CSV",
    rb"(?s).{257}ustar(\x00|  \x00)": "a tar archive; unpack it, or pipe one file from tar -xO",
    rb"ARROW1\x00\x00": "an Arrow or Feather file; " + _DATASET,
    rb"\xff{4}.{4}\x10\0\0\0": "an Arrow stream; save it as Parquet",
    rb"ORC[\x00-\x08\x0b-\x1f\x80-\xff]|ORC\n[\x00-\x08]": "an ORC file; " + _DATASET,
    rb"Obj\x01": "an Avro file; save it as Parquet",
    rb"SEQ\x06": "a Hadoop sequence file; pipe it from hadoop fs -text",
    rb"PARE[\x00-\x08\x0e-\x1f\x80-\xff]": "an encrypted Parquet file",
    rb"SQLite format 3\x00": "an SQLite database; pipe a query from sqlite3",
}


def read_chunks(source: Source, request: Request) -> Iterator[Chunk]:
    """On the caller's thread alone. `source.format` is set when this returns."""
    return _flattened(read_parts(source, request))


def _flattened(parts: _Parts) -> Iterator[Chunk]:
    for part in parts:
        if isinstance(part, Pieces):
            for piece in part.each:
                part.gather((yield from piece))
        else:
            yield part


def read_parts(source: Source, request: Request) -> _Parts:
    source.format = request.format or _format_of(source, request)
    module, title, options = FORMATS[source.format]
    for name, value in vars(request).items():
        if name in _SPECIAL - options and request.has(name):
            unused = option(name, value if isinstance(value, bool) else None)
            fault = f"it is read as {title}, where " + unused + " does not apply"
            raise InputError(fault + "; see " + option("format"))
    if request.time_format and not request.timed and source.format != "weblog":
        raise InputError(option("time_format") + " needs " + option("every"))
    if source.format == "parquet":
        require("pyarrow", f"reading {title}")
    chunks: _Parts = importlib.import_module(f"{__package__}.{module}").read(source, request)
    return chunks


def _format_of(source: Source, request: Request) -> str:
    for signature, name in _SIGNATURES.items():
        if re.match(signature, source.head):
            return name
    if signatures.is_capture(source.head):
        return "pcap"
    for signature, what in _FOREIGN.items():
        if re.match(signature, source.head):
            raise InputError(f"it is {what}")
    if request.log_format:
        return "weblog"
    if request.kmer:
        return "reads"
    if request.words:
        return "text"
    if request.wants_table and request.header:
        for start, name in _DIRECTIVES.items():
            if re.match(start, source.head.removeprefix(codecs.BOM_UTF8)):
                return name
    for suffix in source.suffixes:
        if suffix in _SUFFIXES:
            return _SUFFIXES[suffix]
    if request.delimiter:
        return "csv"
    if not request.wants_table:
        if signatures.is_reads(source.head):
            source.note(
                "it holds sequences, and was read as lines; " + option("kmer") + " counts k-mers"
            )
        return "text"
    if signatures.is_reads(source.head):
        raise InputError(
            "it holds sequences, which have no columns; a scan with "
            + option("kmer")
            + " counts k-mers"
        )
    if re.match(r'(\[\s*)?\{\s*["}]', opening(source, request.encoding)):
        return "jsonl"
    return "weblog" if request.header and signatures.is_web_log(source.head) else "csv"
