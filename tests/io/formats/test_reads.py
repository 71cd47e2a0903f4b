import gzip
import io
import tracemalloc
from random import Random

import pytest
from naive_formats import reads, scanned

import recsketch
from recsketch import InputError, RecursiveSketch
from recsketch import _backend as backends
from recsketch._io.formats.reads.repeats import Repeats
from recsketch._io.formats.reads.sequences import Records


@pytest.mark.parametrize("backend", sorted({"portable", backends.AVAILABLE[-1]}))
def test_every_k_gives_the_kmers_of_a_naive_counter(backend, monkeypatch):
    monkeypatch.setattr(backends, "ACTIVE", backends.NAMES.index(backend))
    random = Random(0)
    for k in [*range(1, 40), *range(40, 256, 7), 254, 255]:
        data, strand = reads.random_file(random, k), random.choice(["canonical"] * 2 + ["forward"])
        counts, notes = scanned(data, kmer=k, strand=strand, block=random.choice([97, 1 << 20]))
        assert counts == reads.kmers(data, k, strand), (k, data)
        assert notes or counts


def test_blocks_may_end_anywhere():
    random = Random(1)
    for _ in range(40):
        data = reads.random_file(random, 3)
        assert scanned(data, kmer=3, block=random.randint(1, 3))[0] == reads.kmers(data, 3), data


def test_no_kmer_is_lost_or_repeated_between_batches_and_chunks():
    unit = bytes(Random(2).choices(b"ACGT", k=1001))
    counts, _ = scanned(b">ring\n" + unit * 600 + unit[:30], kmer=31, block=400_000)
    assert counts == dict.fromkeys(reads.kmers(b">\n" + unit + unit[:30], 31), 600)


@pytest.mark.parametrize("k", [1, 21, 33, 255])
def test_a_kmer_is_its_text_after_saving_and_merging(k):
    noise = bytes(Random(3).choices(b"ACGT", k=20_000))
    data = b">noise\n%b\n>repeat\n%b\n" % (noise, b"T" * (k + 2999))
    sketch = recsketch.scan(io.BytesIO(data), kmer=k, memory="64KiB")
    merged = RecursiveSketch.from_bytes(sketch.to_bytes()) + sketch
    ((key, count),) = merged.top(1)
    assert key == "A" * k
    assert count.low <= 2 * reads.kmers(data, k)[key] <= count.high
    assert merged.count(key).value == count.value


@pytest.mark.parametrize(
    "saved",
    [
        lambda text: text.replace("\n", "\r").encode(),
        lambda text: text.encode("utf-16"),
        lambda text: text[:10].encode("utf-8-sig") + text[10:].encode("utf-8-sig"),
        lambda text: gzip.compress(text.encode()),
        lambda text: text.replace(">b", ">\xe9").encode("latin-1"),
    ],
)
def test_files_as_people_save_them(saved):
    counts, notes = scanned(saved(">a\nAAC\nCG\n>b\nGGTT\n"), kmer=4)
    assert (counts, notes) == ({"AACC": 2, "ACCG": 1}, [])


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"ACGT\n", "line 1: a record must start here"),
        (b"@a\nACGT\n+\nIIIII\n", "line 4: the quality .* is not as long"),
        (b"@a\nACGT\n+\nIII\n@b\nACGT\n+\nIIII\n", "line 5: the quality .* is not as long"),
        (b"@a\nACGT\n@b\nACGT\n+\nIIII\n", "line 3: .* has no '\\+' line"),
        (b"@a\nAC\n+\nII\nII\n", "line 5: a record must start here"),
        (b"@HD\tVN:1.6\n@SQ\tSN:chr1\n", "SAM or BAM.*samtools fastq"),
        (gzip.compress(b"BAM\1" + bytes(40), mtime=0), "SAM or BAM.*samtools fastq"),
    ],
)
def test_a_broken_record_is_refused_with_its_line(data, message):
    with pytest.raises(InputError, match=message):
        scanned(data, kmer=2)


@pytest.mark.parametrize("end", [b"@b", b"@b\nN", b"@b\nN\n+", b"@b\nNN\n+\nI"])
def test_a_cut_fastq_file_is_read_with_a_note(end):
    counts, (note,) = scanned(b"@a\nAAAAAAAAA\n+\nIIIIIIIII\n" + end, kmer=3)
    assert counts == {"AAA": 7}
    assert "ends in the middle of a FASTQ record" in note


@pytest.mark.parametrize(
    "data", [b">a\nACGTACGTACGT\n", b">a\r\nACG\r\n>b\r\n", b"@a\nACGT\n+\nIIII\n", b"@a\n\n+\n\n"]
)
def test_without_kmer_sequences_are_lines_with_a_note(data):
    counts, (note,) = scanned(data)
    assert counts.total() == data.count(b"\n")
    assert "kmer=" in note


@pytest.mark.parametrize("data", [b"> quoted mail\nand an answer\n", b"@ann\n@bob\n", b"@a\nb\n"])
def test_other_text_gets_no_such_note(data):
    assert scanned(data)[1] == []


def test_u_is_t():
    assert scanned(b"@a\nAACGUu\n+\nIIIIII\n", kmer=6) == ({"AACGTT": 1}, [])


def test_a_name_may_follow_the_bases_of_a_file_without_a_final_line_end():
    assert scanned(b">a\nAAAC>b GATTACA\nCCCC\n", kmer=4) == ({"AAAC": 1, "CCCC": 1}, [])


@pytest.mark.parametrize("block", [1, 5, 1 << 20])
@pytest.mark.parametrize(
    ("data", "note"),
    [
        (b">a\nAAAAANAA\nAAA\n", None),
        (b">a\nAAAAANAANN\nAAAA\n", "left out 5 of 14 bases: letters other than A, C, G, T and U"),
        (b">a\nMKVLAAGIVG\n", "left out 10 of 10 bases: letters other"),
        (b">a\nAAA\n>b\nAAAAA\n>c\nCC\n", "left out 5 of 10 bases: in sequences too short for a 4"),
        (b">a\n>b\n", "it has no 4-mers"),
    ],
)
def test_a_note_says_why_many_bases_are_in_no_kmer(data, note, block):
    notes = scanned(data, kmer=4, block=block)[1]
    assert [note in found for found in notes] == ([True] if note else [])


def test_a_chromosome_on_one_line_reads_in_flat_memory(tmp_path):
    path = tmp_path / "chromosome.fa"
    path.write_bytes(b">1\n" + (b"N" * 995 + b"AAAAA") * 40_000)
    tracemalloc.start()
    try:
        with pytest.warns(recsketch.InputWarning, match="letters other than"):
            sketch = recsketch.scan(path, kmer=5, threads=1)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert sketch.count("AAAAA").value == 40_000
    assert peak < 24 << 20


def overlapping_reads(random, genome_bases, count):
    genome = bytes(random.choices(b"ACGTacgtN", [30] * 4 + [1] * 5, k=genome_bases))
    records = []
    for _ in range(count):
        start = random.randrange(genome_bases)
        read = genome[start : start + random.randrange(200)]
        if random.random() < 0.5:
            read = read[::-1].translate(bytes.maketrans(b"ACGTacgt", b"TGCAtgca"))
        records.append(b">read\n%b\n" % read)
    return b"".join(records)


def counted_from_a_file(path, data, **options):
    path.write_bytes(data)
    sketch = recsketch.scan(path, memory="16MiB", **options)
    return {key: int(count) for key, count in sketch.top(10**6)}


@pytest.mark.parametrize("strand", ["canonical", "forward"])
@pytest.mark.parametrize("cache_bytes", [128, 4096, 1 << 20])
def test_the_cache_of_repeats_loses_and_invents_no_kmer(strand, cache_bytes, tmp_path, monkeypatch):
    monkeypatch.setattr("recsketch._io.formats.reads.reader._MOST_CACHE_BYTES", cache_bytes)
    monkeypatch.setattr("recsketch._io.formats.reads.reader._CHUNK_BYTES", 1001)
    monkeypatch.setattr("recsketch._io.formats.reads.reader._DRAINED_PIECES", 7)
    random = Random(4)
    for k in [2, 3, 4, 5, 8, 15, 20, 21, 31, 39, 40, 41]:
        data = overlapping_reads(random, 600, 120)
        found = counted_from_a_file(tmp_path / "reads.fa", data, kmer=k, strand=strand)
        assert found == reads.kmers(data, k, strand), k


def test_the_cache_takes_most_kmers_of_deep_reads():
    data = overlapping_reads(Random(5), 2000, 2000).upper().replace(b"N", b"A")
    bases = Records(21).bases(data, b"")
    assert len(Repeats(1 << 20, 21, True).sift(bases)) < 0.6 * len(bases)
