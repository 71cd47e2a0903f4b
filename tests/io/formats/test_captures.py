import datetime as dt
import gzip
import io
import struct
from collections import Counter
from random import Random

import numpy as np
import pytest
from naive_formats import captures, scanned
from naive_formats.captures import block, enhanced, interface, ipv4, pcap, section

import recsketch
from recsketch import InputError
from recsketch._io.formats.captures.packets import Capture

FLOW = ("10.0.0.1", "10.0.0.2", 1234, 53, 17)
ARP = bytes(12) + b"\x08\x06" + bytes(28)
ETHERNET = bytes(12) + b"\x08\x00"
MIXED = pcap([(3600, 5, ETHERNET + ipv4(), 1500), (3601, 0, ARP, 60)] * 2, link=1)
RAW = section() + interface(101)


def test_flows_and_lengths_are_those_that_were_written():
    random = Random(0)
    for _ in range(150):
        data, rows = captures.random_file(random)
        counts, _ = scanned(data, "flow", "bytes", block=random.choice([61, 1 << 20]))
        assert counts == Counter(flow and (flow, size) for _, size, flow in rows), data


def test_times_are_exact_at_every_resolution():
    random = Random(1)
    for _ in range(100):
        data, rows = captures.random_file(random)
        times = Capture().read(memoryview(data), 1000)[1][0].view("M8[ns]")
        assert times.tolist() == [time for time, _, _ in rows]


def test_a_capture_cut_anywhere_gives_its_whole_packets():
    for head, record in (pcap([]), pcap([(0, 0, ipv4(), 28)])[24:]), (RAW, enhanced(ipv4())):
        for size in range(len(record) - 1, 2 * len(record) + 1):
            counts, notes = scanned(head + (record * 2)[:size], block=16)
            assert counts[FLOW] == size // len(record)
            assert len(notes) == (size % len(record) > 0)
            assert all("ends in the middle of a packet" in note for note in notes)


@pytest.mark.parametrize(
    ("columns", "key"),
    [
        ((), FLOW),
        (("src", "dst", "sport", "dport", "proto"), FLOW),
        *[((name,), key) for name, key in zip(["src", "dst", "sport"], FLOW, strict=False)],
        (("bytes",), 1500),
        (("time",), dt.datetime(1970, 1, 1, 1, 0, 0, 5, dt.UTC)),
    ],
)
def test_a_frame_that_is_not_ip_is_missing_for_any_key(columns, key):
    counts, (note,) = scanned(gzip.compress(MIXED), *columns)
    assert counts == {key: 2, None: 2}
    assert "2 of 4 packets: not IP, when read by the capture's link type 1 (ETHERNET)" in note


def test_a_few_frames_that_are_not_ip_get_no_note():
    data = pcap([(0, 0, ETHERNET + ipv4(), 60)] * 9 + [(0, 0, ARP, 60)], link=1)
    assert scanned(data) == ({FLOW: 9, None: 1}, [])


LABEL = bytes(12) + b"\x88\x47\0\1\1\x40"
MAC_END = b"\x2c\x6a\x1e\x59\x3d" + b"\2" * 6
CLEAR = captures.SNAP + b"\x08\x00" + ipv4()
WIRELESS = b"\x08\x01" + bytes(22) + CLEAR
RADIOTAP = b"\0\0\x08" + bytes(5)


@pytest.mark.parametrize(
    ("link", "frame"),
    [
        *[(1, LABEL + bytes([first]) + MAC_END + b"\x08\0" + ipv4()) for first in b"\0\2\x48\x6c"],
        (1, LABEL + bytes(4) + ETHERNET + ipv4()),
        (105, b"\x88\x03" + bytes(28) + b"\0\1" + b"\0\x1f" + bytes(4) + CLEAR),
        (105, b"\x88\x02" + bytes(22) + b"\0\1" + b"\1\x1f" + bytes(10) + CLEAR),
        (113, struct.pack(">HH12x", 0, 803) + RADIOTAP + WIRELESS),
        (276, struct.pack(">8xH10x", 801) + WIRELESS),
    ],
    ids=lambda value: "",
)
def test_pseudowires_meshes_and_monitors(link, frame):
    assert scanned(pcap([(0, 0, frame, len(frame))], link=link)) == ({FLOW: 1}, [])


def test_a_pseudowire_that_carries_no_ip_gives_no_address():
    frames = [LABEL + first + MAC_END + b"\x88\xcc" + b"\1" * 60 for first in (b"\x48", b"\x6c")]
    assert scanned(pcap([(0, 0, frame, len(frame)) for frame in frames], link=1))[0] == {None: 2}


@pytest.mark.parametrize("data", [pcap([(0, 0, ipv4(), 28)]), RAW + enhanced(ipv4())])
def test_a_message_before_a_capture_is_passed_over(data):
    counts, (note,) = scanned(b"Welcome\r\ndropped privs to nobody\n" + data, block=7)
    assert counts == {FLOW: 1}
    assert "dropped privs" in note


def test_a_capture_of_another_kind_is_refused_as_that():
    with pytest.raises(InputError, match="neither pcap nor pcapng; convert it with editcap"):
        scanned(b"snoop\0\0\0" + struct.pack(">II", 2, 4))


def test_bytes_weigh_the_original_length():
    assert scanned(MIXED, "src", weight="bytes")[0] == {"10.0.0.1": 3000, None: 2}


def test_more_frames_than_a_batch_in_one_block():
    assert scanned(pcap([(0, 0, b"", 0)] * 40_000 + [(0, 0, ipv4(), 28)], link=101))[0] == {
        None: 40_000,
        FLOW: 1,
    }


def test_addresses_cut_off_by_the_snap_length_get_a_note():
    counts, (note,) = scanned(pcap([(0, 0, ipv4()[:19], 28), (0, 0, ipv4()[:23], 28)]))
    assert counts == {None: 1, (*FLOW[:2], None, None, 17): 1}
    assert "1 of 2 packets: the snap length cut off the IP addresses; first packet 1" in note


def test_an_encrypted_wireless_frame_is_missing():
    frame = b"\x08\x41" + bytes(22) + captures.SNAP + b"\x08\x00" + ipv4()
    counts, (note,) = scanned(pcap([(0, 0, frame, 60)], link=105))
    assert counts == {None: 1}
    assert "encrypted 802.11" in note


def test_a_time_that_nanoseconds_cannot_hold_is_missing():
    data = section() + interface(101, [(9, b"\0")]) + enhanced(ipv4(), ticks=2**64 - 1)
    assert np.isnat(Capture().read(memoryview(data), 9)[1][0].view("M8[ns]")).all()
    assert scanned(data, "time")[0] == {None: 1}


def test_a_frame_of_an_unknown_link_type_is_missing():
    data = RAW + interface(189) + enhanced(ipv4())
    assert scanned(data) == ({FLOW: 1}, [])
    counts, (note,) = scanned(data + enhanced(b"", number=1) + enhanced(ipv4()) * 8)
    assert counts == {FLOW: 9, None: 1}
    assert "1 of 10 packets: link type 189 (USB_LINUX) is not one that can be read" in note


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (pcap([])[:20], "cut off inside its header"),
        (pcap([]) + struct.pack("<4I", 0, 0, 2**32 - 1, 0), "byte 24: .* limit of 16 MiB"),
        (pcap([]) + struct.pack("<4I", 0, 0, 2**20, 0), "byte 24: .* snap length"),
        (RAW + struct.pack("<3I", 6, 2**32 - 4, 0), "byte 48: .* limit of 16 MiB"),
        (RAW + struct.pack("<3I", 4, 0, 0), "too short"),
        (RAW + block(6, bytes(16)), "too short"),
        (RAW + enhanced(ipv4())[:-4] + bytes(4), "two lengths"),
        (RAW + block(6, struct.pack("<5I", 0, 0, 0, 1, 1)), "passes the end of its block"),
        (RAW + section() + enhanced(ipv4()), "interface that was not described"),
        (section() + block(1, struct.pack("<8xHH", 9, 1)), "option .* passes the end"),
        (section() + interface(1, [(9, b"\x14")]), "more ticks in a second"),
        (section()[:12] + b"\2" + section()[13:], "version 1"),
        (section() + interface(1) * 65_537, "limit of 65,536"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_damage_is_refused_with_its_place(data, message):
    with pytest.raises(InputError, match=message):
        scanned(data)


def test_other_content_is_refused_as_a_capture():
    with pytest.raises(InputError, match="neither pcap 2 nor pcapng"):
        scanned(b"these are only some words\n", format="pcap")


def test_a_capture_and_a_log_share_their_addresses():
    log = b'10.0.0.1 - - [01/Jan/2024:00:00:00 +0000] "GET / HTTP/1.1" 200 5\n'
    capture = recsketch.scan(io.BytesIO(pcap([(0, 0, ipv4(), 28)] * 2)), "src")
    assert capture.inner(recsketch.scan(io.BytesIO(log), "client")).value == 2


def test_every_needs_no_time_and_profile_has_each_column():
    data = pcap([(hour * 3600, 0, ipv4(ports=(hour, 53)), 28) for hour in (0, 0, 2)])
    steps = recsketch.scan(io.BytesIO(data), every="1h").table()
    assert [total for total in steps["total"] if total] == [2, 1]
    profile = recsketch.profile(io.BytesIO(data))
    assert {name: sketch.distinct().value for name, sketch in profile.items()} == {
        **dict.fromkeys(["src", "dst", "dport", "proto", "bytes"], 1),
        **dict.fromkeys(["time", "sport", "flow"], 2),
    }
