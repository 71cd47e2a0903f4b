import bz2
import gzip
import lzma
import random
import struct
import zlib

import pyarrow as pa
import pytest

import recsketch
from recsketch._io.bytes import compression

PACK = {
    "gz": gzip.compress,
    "bz2": bz2.compress,
    "xz": lzma.compress,
    "zst": lambda data: pa.compress(data, "zstd", asbytes=True),
    "lz4": lambda data: pa.compress(data, "lz4", asbytes=True),
}
CONTENT = b"ann\nbob\nann\n" * 20
each_kind = pytest.mark.parametrize("suffix", PACK)


@each_kind
def test_the_content_decides(shell, suffix):
    for name in (f"keys.txt.{suffix}", "keys"):
        assert shell.counts(name, PACK[suffix](CONTENT)) == {"ann": 40, "bob": 20}
    assert shell.counts(f"unpacked.{suffix}", CONTENT) == {"ann": 40, "bob": 20}


@each_kind
def test_the_name_under_the_suffix_gives_the_format(shell, suffix):
    assert shell.counts(f"T.CSV.{suffix.upper()}", PACK[suffix](b"id\n1\n")) == {"1": 1}


@each_kind
def test_joined_members(shell, small_blocks, suffix):
    parts = [CONTENT[:6], b"", CONTENT[6:13], CONTENT[13:]]
    assert shell.counts("keys", b"".join(map(PACK[suffix], parts))) == {"ann": 40, "bob": 20}


@each_kind
def test_content_of_many_blocks(shell, suffix):
    line = b"k" * 63 + b"\n"
    assert shell.scan("keys", PACK[suffix](line * (1 << 15))).report["total"] == 1 << 15


def test_zeros_may_pad_a_member(shell):
    member = gzip.compress(b"a\n") + bytes(512)
    assert shell.counts("keys.gz", member * 2) == {"a": 2}


@each_kind
def test_every_cut_is_refused(shell, suffix):
    member = PACK[suffix](CONTENT)
    for size in range(2 * len(member)):
        if size != len(member):
            message = shell.refusal(f"keys.{suffix}", (member * 2)[:size])
            assert "cut off" in message and f"{size}" in message


@each_kind
@pytest.mark.parametrize("tail", [b"x", b"more text, appended by mistake\n"])
def test_other_data_after_an_archive_is_refused(shell, suffix, tail):
    assert "archive" in shell.refusal(f"keys.{suffix}", PACK[suffix](CONTENT) + tail)


@pytest.mark.parametrize("suffix", ["gz", "bz2", "xz"])
def test_a_damaged_second_member_is_refused(shell, suffix):
    member = PACK[suffix](CONTENT)
    damaged = bytearray(member)
    damaged[len(member) // 2] ^= 0x10
    assert "archive" in shell.refusal(f"keys.{suffix}", member + damaged)


def hadoop_snappy(*pieces):
    packed = [pa.compress(piece, "snappy", asbytes=True) for piece in pieces]
    sized = [struct.pack(">I", len(piece)) + piece for piece in packed]
    return struct.pack(">I", sum(map(len, pieces))) + b"".join(sized)


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("000000_0.deflate", zlib.compress(CONTENT)),
        (
            "part-0.snappy",
            hadoop_snappy(CONTENT[:5], CONTENT[5:200]) + hadoop_snappy(CONTENT[200:]),
        ),
        ("keys.lzma", lzma.compress(CONTENT, lzma.FORMAT_ALONE)),
    ],
    ids=["deflate", "snappy", "lzma"],
)
def test_other_codecs(files, name, content):
    assert files.counts(files.write(name, content)) == {"ann": 40, "bob": 20}
    assert "cut off" in files.refusal(files.write(name, content[:-3]))


def bgzip_block(content):
    packed = zlib.compress(content, wbits=-15)
    header = b"\x1f\x8b\x08\x04\0\0\0\0\0\xff\x06\0BC\x02\0" + struct.pack("<H", len(packed) + 25)
    return header + packed + struct.pack("<II", zlib.crc32(content), len(content))


def test_bgzip_without_its_end_is_told(files):
    whole = bgzip_block(b"a\n") + bgzip_block(b"")
    assert files.counts(files.write("t.gz", whole * 2)) == {"a": 2} and not files.notes
    files.counts(files.write("t.gz", whole + bgzip_block(b"a\n")))
    assert "cut off" in files.notes


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("t.zst", b"\x28\xb5\x2f\xfd\0\x90\x11\0\0a\n", "--long"),
        ("t.Z", b"\x1f\x9d\x90" + bytes(20), "zcat"),
        ("t.lz4", bytes(20), "Hadoop"),
        ("t.7z", b"7z\xbc\xaf\x27\x1c" + bytes(20), "7-Zip"),
    ],
    ids=range(4),
)
def test_what_cannot_be_unpacked_is_named(files, name, content, cause):
    message = files.refusal(files.write(name, content))
    assert cause in message and "damaged" not in message


@pytest.fixture(params=["isal", "zlib"])
def either_library(request, monkeypatch):
    if request.param == "isal":
        pytest.importorskip("isal")
    else:
        monkeypatch.setattr(compression, "_isal", lambda: None)


def test_no_library_takes_a_cut_or_damaged_gzip(files, either_library):
    member = gzip.compress(CONTENT)
    for size in range(10, len(member)):
        assert "cut off" in files.refusal(files.write("t.gz", member + member[:size]))
    for at in (-1, -6):  # the length and the checksum
        damaged = bytearray(member)
        damaged[at] ^= 1
        assert "damaged" in files.refusal(files.write("t.gz", bytes(damaged)))


def test_a_header_may_span_the_reads(files, either_library, small_blocks):
    with open("t.gz", "wb") as file:
        for size in range(1, 30):
            with gzip.GzipFile("n" * size, "wb", fileobj=file) as member:
                member.write(b"a\n")
    assert files.counts("t.gz") == {"a": 29}


def test_packing_does_not_show_in_the_sketch(files, either_library):
    rng = random.Random(0)
    content = b"".join(b"%040d\n" % rng.paretovariate(0.15) for _ in range(60_000))
    packed = gzip.compress(content[:999], 1) + gzip.compress(content[999:], 1)
    plain, unpacked = (
        recsketch.scan(files.write("keys", stored), memory="16KiB") for stored in (content, packed)
    )
    assert not plain.is_exact and plain.to_bytes() == unpacked.to_bytes()
