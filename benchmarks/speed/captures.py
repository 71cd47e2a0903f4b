"""The flows of a packet capture, against `tshark -T fields`.

The packets are TCP and UDP over IPv4 and Ethernet, cut to 54 bytes, in skewed flows. tshark only
prints the five fields of a flow, with name resolution and its analysis of TCP turned off. It reads
a fiftieth of the file, and the time that it takes on a single packet is taken off. Times are those
of whole processes on one core.
"""

import struct
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.shared.machine import tool
from benchmarks.shared.processes import scan, take_turns
from benchmarks.shared.report import print_head, print_row
from benchmarks.shared.scoring import check

MINUTES = 0.3
QUICK = "--packets 250000 --rounds 1"

TSHARK = (
    "-n -o tcp.analyze_sequence_numbers:FALSE -o tcp.desegment_tcp_streams:FALSE "
    "-T fields -e ip.src -e ip.dst -e ip.proto -e tcp.port -e udp.port -r"
)
FIELDS = (
    "seconds <u4, micros <u4, captured <u4, original <u4, macs V12, type >u2, version >u2, "
    "length >u2, fragment >u4, ttl u1, protocol u1, checksum >u2, src >u4, dst >u4, sport >u2, "
    "dport >u2, sequence V8, flags >u2, rest V6"
)


def write_captures(sizes: dict[Path, int]) -> int:
    """Each file is the start of the largest. Returns the number of flows in that."""
    random, count = np.random.default_rng(0), max(sizes.values())
    flows = (random.random(count) ** 4 * count / 4).astype(np.uint64)
    mixed = flows * np.uint64(0x9E3779B97F4A7C15)
    packets = np.zeros(count, [tuple(field.split()) for field in FIELDS.split(", ")])
    original = random.integers(60, 1514, count)
    values = {
        **{"seconds": 1_700_000_000 + np.arange(count) // 10_000, "captured": 54},
        **{"original": original, "length": original - 14, "type": 0x0800, "version": 0x4500},
        **{"ttl": 64, "protocol": np.where(flows % 5, 6, 17), "flags": 0x5010},
        **{"src": mixed >> np.uint64(32), "dst": 0x0A000000 + flows // 10_000},
        **{"sport": 50_000 + flows % 10_000, "dport": 49_999},
    }
    for name, value in values.items():
        packets[name] = value
    header = struct.pack("<IHH8xII", 0xA1B2C3D4, 2, 4, 54, 1)
    for path, size in sizes.items():
        path.write_bytes(header + packets[:size].tobytes())
    return len(np.unique(flows))


def main(packets: int = 5_000_000, rounds: int = 3) -> None:
    tshark, sizes = tool("tshark"), [1, packets // 50, packets]
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, f"{size}.pcap") for size in sizes]
        flows = write_captures(dict(zip(paths, sizes, strict=True)))
        commands = [[tshark, *TSHARK.split(), path] for path in paths[:2]]
        start, rival, whole = take_turns([*commands, scan(paths[2])], 1, rounds)
    check("the packets", whole.report["total"], packets)
    check("the flows", whole.distinct, flows)
    rival = rival._replace(seconds=rival.seconds - start.seconds)
    print_head("tool", "packets a second", "peak MB")
    for name, size, one in ("tshark", sizes[1], rival), ("recsketch", packets, whole):
        print_row(name, f"{round(size / one.seconds, -3):,.0f}", f"{one.peak_mb:.0f}")
