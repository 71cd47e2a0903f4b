"""FASTA and FASTQ: a key is a k-mer."""

import re
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from recsketch._errors import InputError, option, placed
from recsketch._io.bytes.decoding import utf8_blocks
from recsketch._io.bytes.source import Source
from recsketch._io.formats.reads.kmers import Kmers
from recsketch._io.formats.reads.repeats import KMER_LENGTHS, Repeats
from recsketch._io.formats.reads.sequences import RecordError, Records
from recsketch._io.request import Chunk, Request
from recsketch._keys.batch import BATCH_KEYS, HASHED
from recsketch._keys.coder import KeyCoder
from recsketch._keys.columns import Cells
from recsketch._keys.containers.lazy import LazyRun

# A chunk's codes may be held all at once, and take eight times the room of its bytes.
_CHUNK_BYTES = 1 << 18
# A smaller sketch lies in the CPU's cache, and takes a k-mer about as fast as `Repeats` would.
_LEAST_SKETCH_BYTES = 8 << 20
_MOST_CACHE_BYTES = 32 << 20
_DRAINED_PIECES = 1 << 13

_Bases = NDArray[np.uint8]


class _KmerRun(LazyRun):
    __slots__ = ("_bases", "_both_strands", "_k")

    def __init__(self, bases: _Bases, k: int, both_strands: bool) -> None:
        self._bases, self._k, self._both_strands = bases, k, both_strands

    def chunks(self, coder: KeyCoder) -> Iterator[Cells]:
        overlap = self._k - 1
        for start in range(0, len(self._bases) - overlap, BATCH_KEYS):
            stretch = self._bases[start : start + BATCH_KEYS + overlap]
            kmers = Kmers(coder, stretch, self._k, self._both_strands)
            if len(kmers.codes):
                yield Cells(kmers.codes, HASHED, kmers.label)


def read(source: Source, request: Request) -> Iterator[Chunk]:
    k = request.kmer
    if k is None:
        raise InputError("choose the length of the k-mers with " + option("kmer"))
    if re.match(rb"BAM\x01|CRAM[\x01-\x04]|@(HD|SQ|RG|PG)\t[A-Z]{2}:", source.head):
        raise InputError("it holds alignments in CRAM, SAM or BAM; pipe it from samtools fastq")
    both_strands = request.strand == "canonical"
    stretches = _stretches(source, request.encoding, k)
    if request.sketch_bytes >= _LEAST_SKETCH_BYTES and k in KMER_LENGTHS:
        cache = Repeats(min(request.sketch_bytes, _MOST_CACHE_BYTES), k, both_strands)
        for bases, weights in _added_up(stretches, cache):
            yield Chunk({"k-mer": _KmerRun(bases, k, both_strands)}, weights)
        del cache
    for bases in stretches:
        yield Chunk({"k-mer": _KmerRun(bases, k, both_strands)})


def _added_up(
    stretches: Iterator[_Bases], cache: Repeats
) -> Iterator[tuple[_Bases, NDArray[np.int64] | None]]:
    """Bases and their k-mers' weights. Stops early if the genome is far larger than the cache."""
    for bases in stretches:
        yield cache.sift(bases), None
        if cache.misses > 2 * cache.capacity + 3 * cache.hits:
            break
    while len((drained := cache.drain(_DRAINED_PIECES))[0]):
        bases, kmers, counts = drained
        yield bases, counts.repeat(kmers)


def _stretches(source: Source, encoding: str | None, k: int) -> Iterator[_Bases]:
    """Each starts with the last k - 1 bases of the one before."""
    records, tail = Records(k), b""
    source.reuse_buffer()
    for block in _with_line_feeds(utf8_blocks(source, encoding)):
        for start in range(0, len(block), _CHUNK_BYTES):
            try:
                bases = records.bases(memoryview(block)[start : start + _CHUNK_BYTES], tail)
            except RecordError as error:
                raise placed(InputError(str(error)), f"line {records.line:,}") from None
            tail = bases[max(0, len(bases) - (k - 1)) :].tobytes()
            yield bases
    if source.interrupted:
        return
    if not records.whole:
        source.note("it ends in the middle of a FASTQ record, and was read up to there")
    letters, in_long_sequences, in_kmers = records.letters
    source.reasons.unit = "base"
    source.reasons.see(letters)
    source.reasons.add(f"in sequences too short for a {k}-mer", letters - in_long_sequences)
    other = f"letters other than A, C, G, T and U, or fewer than {k} bases between them"
    source.reasons.add(other, in_long_sequences - in_kmers)
    if not letters and source.head.strip():
        source.note(f"it has no {k}-mers, as its sequences are empty")


def _with_line_feeds(blocks: Iterator[bytes]) -> Iterator[bytes]:
    """The parser takes a CR for a space, which is wrong only if lines end with CR alone."""
    lone_returns = None
    for block in blocks:
        if lone_returns is None and (b"\n" in block or b"\r" in block[:-1]):
            lone_returns = b"\n" not in block
        yield block.replace(b"\r", b"\n") if lone_returns else block
