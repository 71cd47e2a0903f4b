"""Bytes, files, pickles and copies."""

import copy
import errno
import os
import pickle
import random
import stat
import threading
import tracemalloc

import numpy as np
import pytest
from sketches import as_text, assert_whole, exact_counts, sketch_of, skewed, with_checksum

from recsketch import RecursiveSketch
from recsketch._storage import format as saved_format

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX files")


def text_sketch(events, seed=0):
    return sketch_of([*as_text(skewed(events, seed)), None], memory="16KiB", seed=2**64 - 1)


SKETCHES = {
    "empty": RecursiveSketch,
    "exact": lambda: sketch_of([1, -1, "a", "a", b"b", 0.5, (1, "c"), 2**100, None]),
    "integers": lambda: sketch_of(skewed(30_000), memory=50_001, seed=7),
    "text": lambda: text_sketch(20_000),
    "exact, labels dropped": lambda: sketch_of([f"{n:0200}" for n in range(200)], memory="16KiB"),
    "wide counts": lambda: sketch_of(skewed(5_000), np.full(5_000, 2**40), memory="16KiB"),
    "difference": lambda: text_sketch(20_000) - text_sketch(10_000, 1),
}


@pytest.fixture(params=SKETCHES)
def sketch(request):
    return SKETCHES[request.param]()


def through_a_file(sketch, folder):
    sketch.save(folder / "sketch")
    return type(sketch).load(str(folder / "sketch"))


CLONERS = {
    "bytes": lambda sketch, _: type(sketch).from_bytes(sketch.to_bytes()),
    "file": through_a_file,
    "pickle": lambda sketch, _: pickle.loads(pickle.dumps(sketch)),
    "oldest pickle": lambda sketch, _: pickle.loads(pickle.dumps(sketch, 0)),
    "copy()": lambda sketch, _: sketch.copy(),
    "copy": lambda sketch, _: copy.copy(sketch),
    "deepcopy": lambda sketch, _: copy.deepcopy(sketch),
}


@pytest.fixture(params=CLONERS)
def clone(request, tmp_path):
    return lambda sketch: CLONERS[request.param](sketch, tmp_path)


def answers(sketch):
    facts = sketch.total, sketch.missing, sketch.is_exact, sketch.memory, sketch.seed
    return facts, sketch.distinct(), sketch.moment(3), sketch.top(50), sketch.count("key 1")


def test_a_clone_answers_alike_and_shares_nothing(sketch, clone):
    data = sketch.to_bytes()
    twin = clone(sketch)
    assert (answers(twin), twin.to_bytes()) == (answers(sketch), data)
    twin.update(["new"] * 5_000 + [None])
    assert sketch.to_bytes() == data


@pytest.mark.parametrize("way", ["bytes", "copy"])
def test_a_clone_continues_exactly_as_the_original(sketch, way):
    more = skewed(40_000, 3)
    other = sketch_of(as_text(more[:5_000]), memory="20KiB", seed=sketch.seed)
    steps = [
        lambda target: [target.add(key) for key in as_text(more[:500])],
        lambda target: target.update(more[:700]),
        lambda target: target.update(as_text(more)),
        lambda target: target.update(more * 3),
        lambda target: target.merge(other),
        lambda target: target.update(as_text(more[:9_000]), np.full(9_000, -1)),
        lambda target: target.update(more[:2_000], np.full(2_000, 2**33)),
        lambda target: target.update(more),
    ]
    twin = sketch
    for step in steps:
        twin = CLONERS[way](twin, None)
        step(sketch)
        step(twin)
        assert twin.to_bytes() == sketch.to_bytes()


def test_a_refused_update_leaves_no_trace_in_what_follows():
    sketch, twin = text_sketch(5_000), text_sketch(5_000)
    more = as_text(skewed(70_000, 1))
    with pytest.raises(TypeError):
        sketch.update([*more, object()])
    sketch.update(more)
    twin.update(more)
    assert sketch.to_bytes() == twin.to_bytes()


class Tagged(RecursiveSketch):
    pass


def test_a_subclass_keeps_its_type(clone):
    assert type(clone(Tagged())) is Tagged


def test_any_buffer_loads_and_is_not_kept():
    data = text_sketch(20_000).to_bytes()
    mutable = bytearray(data)
    strided = np.frombuffer(data, np.uint8).repeat(2)[::2]
    loaded = [
        RecursiveSketch.from_bytes(b) for b in (mutable, memoryview(b"?" + data)[1:], strided)
    ]
    mutable.clear()
    assert [sketch.to_bytes() for sketch in loaded] == [data] * 3


@pytest.mark.parametrize("memory", ["16KiB", "1MiB", "4GiB"])
def test_ten_integer_keys_take_under_300_bytes(memory):
    keys = [-(2**63), 2**64 - 1, *range(8)]
    assert len(sketch_of(keys, [2**50] * 10, memory).to_bytes()) < 300


def loads(data):
    try:
        RecursiveSketch.from_bytes(data)
    except ValueError:
        return False
    return True


@pytest.mark.parametrize("name", ["empty", "exact", "difference"])
def test_every_truncation_is_refused(name):
    data = memoryview(SKETCHES[name]().to_bytes())
    assert [size for size in range(len(data) + 1) if loads(data[:size])] == [len(data)]


@pytest.mark.parametrize("name", ["exact", "difference"])
def test_every_flipped_bit_is_refused(name):
    data = bytearray(SKETCHES[name]().to_bytes())
    for position in range(len(data)):
        for bit in range(8):
            data[position] ^= 1 << bit
            assert not loads(data), (position, bit)
            data[position] ^= 1 << bit
    assert loads(data)


def test_the_error_names_the_damage():
    data = SKETCHES["exact"]().to_bytes()
    for damaged, cause in [
        (b"", "magic number"),
        (b"key,count\n" * 20, "magic number"),
        (data[:20], "cut off"),
        (data[:-1], "cut off"),
        (data + data, "other bytes after it"),
        (data[:-5] + b"?" + data[-4:], "checksum"),
    ]:
        with pytest.raises(ValueError, match=cause):
            RecursiveSketch.from_bytes(damaged)


def test_a_newer_version_says_to_upgrade():
    body = bytearray(SKETCHES["exact"]().to_bytes()[:-4])
    body[len(saved_format.MAGIC)] += 1
    with pytest.raises(ValueError, match=f"version {saved_format.VERSION + 1}.*upgrade"):
        RecursiveSketch.from_bytes(with_checksum(body))


def test_loading_never_runs_pickle(tmp_path):
    class MakesFolder:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "ran"),)

    (tmp_path / "file").write_bytes(pickle.dumps(MakesFolder()))
    with pytest.raises(ValueError, match="magic number"):
        RecursiveSketch.load(tmp_path / "file")
    assert not (tmp_path / "ran").exists()


def forged(sketch, **fields):
    """The sketch's bytes with these fields of the header replaced, and a valid checksum."""
    data = sketch.to_bytes()
    header = saved_format._read_header(data)._replace(**fields)
    front = data[: saved_format.PREAMBLE.size] + saved_format._HEADER.pack(*header)
    return with_checksum(front + data[len(front) : -4])


@pytest.mark.parametrize("name", ["exact", "text"])
@pytest.mark.parametrize(
    "fields",
    [
        {"memory": 0},
        {"memory": 2**63},
        {"depth": 255},
        {"cell_bytes": 3},
        {"count_bytes": 0},
        {"deletions": 1},
        {"total": -5},
        {"absolute_weight": 2**63},
        {"total": 1, "absolute_weight": 1},
        {"missing": 2**64 - 1},
        {"label_threshold": 2**62},
        {"base_keys": 2**32 - 1},
        {"label_bytes": 2**32 - 1},
    ],
    ids=str,
)
def test_a_nonsense_header_under_a_valid_checksum_is_refused(name, fields):
    sketch = SKETCHES[name]()
    assert loads(forged(sketch)) and not loads(forged(sketch, **fields))


@pytest.mark.parametrize("name", ["exact", "integers", "wide counts", "difference"])
def test_a_nonsense_body_under_a_valid_checksum_is_refused(name):
    data, rng = SKETCHES[name]().to_bytes(), random.Random(0)
    size = len(data) - saved_format.FRONT_BYTES - 4
    for body in bytes(size), b"\xff" * size, *(rng.randbytes(size) for _ in range(50)):
        assert not loads(with_checksum(data[: saved_format.FRONT_BYTES] + body))


def test_a_changed_byte_that_still_loads_gives_a_working_sketch(sketch):
    """Some changes give the sketch of another stream. tools/fuzz.py goes further."""
    data, rng = sketch.to_bytes(), random.Random(0)
    for _ in range(60):
        body = bytearray(data[:-4])
        body[rng.randrange(len(body))] = rng.randrange(256)
        if loads(with_checksum(body)):
            loaded = RecursiveSketch.from_bytes(with_checksum(body))
            loaded.update(["key 1", 1, 2])
            estimates = [loaded.moment(2), *(count for _, count in loaded.top())]
            assert all(e.low <= e.value <= e.high for e in estimates)
            assert_whole(loaded + loaded)


@pytest.mark.parametrize(
    "fields",
    [{"base_keys": 10**8}, {"depth": 20}, {"label_bytes": 2**30}],
    ids=str,
)
def test_sizes_are_checked_before_memory_is_taken(fields, tmp_path):
    data = forged(sketch_of([1, 2, 3], memory="4GiB"), **fields)
    (tmp_path / "file").write_bytes(data)
    tracemalloc.start()
    try:
        assert not loads(data)
        in_memory = tracemalloc.get_traced_memory()[1]
        with pytest.raises(ValueError, match="cut off"):
            RecursiveSketch.load(tmp_path / "file")
        from_file = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert in_memory < 1 << 20 and from_file < 20 << 20  # a file is read 16 MiB at a time


def test_load_names_the_file(tmp_path):
    (tmp_path / "monday.rsk").write_bytes(RecursiveSketch().to_bytes() + b"\n")
    with pytest.raises(ValueError, match=r"monday\.rsk.*other bytes"):
        RecursiveSketch.load(tmp_path / "monday.rsk")
    with pytest.raises(FileNotFoundError, match=r"tuesday\.rsk"):
        RecursiveSketch.load(tmp_path / "tuesday.rsk")


@pytest.mark.parametrize("call", ["fsync", "replace"])
@pytest.mark.parametrize("error", [OSError(errno.ENOSPC, "full"), KeyboardInterrupt()], ids=repr)
def test_a_failed_save_leaves_the_old_file_whole(tmp_path, monkeypatch, call, error):
    def fail(*_):
        raise error

    path = tmp_path / "sketch"
    sketch_of(["old"]).save(path)
    with monkeypatch.context() as patch, pytest.raises(type(error)):
        patch.setattr(os, call, fail)
        sketch_of(["new"]).save(path)
    assert exact_counts(RecursiveSketch.load(path)) == {"old": 1}
    assert list(tmp_path.iterdir()) == [path]


def test_a_write_that_stops_half_way_leaves_the_old_file_whole(tmp_path):
    resource = pytest.importorskip("resource")
    path, large = tmp_path / "sketch", sketch_of(np.arange(5_000))
    sketch_of(["old"]).save(path)
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    with pytest.raises(OSError) as caught:
        resource.setrlimit(resource.RLIMIT_FSIZE, (10_000, limits[1]))
        try:
            large.save(path)
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert (caught.value.errno, caught.value.filename) == (errno.EFBIG, str(path))
    assert exact_counts(RecursiveSketch.load(path)) == {"old": 1}
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize("name", ["absent/sketch", "absent/", "."])
def test_a_path_that_cannot_be_a_file_is_named(tmp_path, name):
    path = os.path.join(tmp_path, name)
    with pytest.raises(OSError) as caught:
        RecursiveSketch().save(path)
    assert caught.value.filename == path
    assert not list(tmp_path.iterdir())


@posix_only
def test_save_keeps_a_link_and_the_permissions(tmp_path):
    target, link = tmp_path / "target", tmp_path / "link"
    target.touch(0o600)
    link.symlink_to(target)
    sketch_of(["new"]).save(link)
    assert link.is_symlink() and stat.S_IMODE(target.stat().st_mode) == 0o600
    assert exact_counts(RecursiveSketch.load(target)) == {"new": 1}


@posix_only
def test_a_sketch_passes_through_a_pipe(tmp_path):
    pipe, sketch = tmp_path / "pipe", sketch_of(np.arange(20_000))
    os.mkfifo(pipe)
    threading.Thread(target=sketch.save, args=[pipe], daemon=True).start()
    assert RecursiveSketch.load(pipe).to_bytes() == sketch.to_bytes()
    assert pipe.is_fifo()
