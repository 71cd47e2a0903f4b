"""pcap and pcapng: a row is a frame, and its addresses are those of the outermost IP header."""

import re
from collections.abc import Iterator
from functools import partial
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from recsketch._errors import InputError, counted, detail, quoted
from recsketch._io.bytes.source import Source
from recsketch._io.columns.derived import Masked, compound
from recsketch._io.columns.selection import select
from recsketch._io.formats.captures.packets import Capture, DamageError
from recsketch._io.formats.signatures import FOREIGN_CAPTURE, capture_start
from recsketch._io.request import Chunk, Place, Request, rows_from
from recsketch._keys.batch import BATCH_KEYS
from recsketch._keys.columns import Mask
from recsketch._keys.containers.lazy import TextColumn
from recsketch._time.column import UtcTimes

NAMES = ("time", "src", "dst", "sport", "dport", "proto", "bytes", "flow")
_FLOW = ("src", "dst", "sport", "dport", "proto")

# Ethernet, and the link types that people meet and that are not read, as tcpdump.org names them.
_LINK_NAMES = {
    1: "ETHERNET",
    6: "IEEE802_5",
    8: "SLIP",
    107: "FRELAY",
    143: "DOCSIS",
    187: "BLUETOOTH_HCI_H4",
    189: "USB_LINUX",
    195: "IEEE802_15_4_WITHFCS",
    197: "ERF",
    201: "BLUETOOTH_HCI_H4_WITH_PHDR",
    220: "USB_LINUX_MMAPPED",
    227: "CAN_SOCKETCAN",
    231: "DBUS",
    249: "USBPCAP",
    251: "BLUETOOTH_LE_LL",
    252: "WIRESHARK_UPPER_PDU",
    253: "NETLINK",
    254: "BLUETOOTH_LINUX_MONITOR",
    **{147 + number: f"USER{number}" for number in range(16)},
}


def read(source: Source, request: Request) -> Iterator[Chunk]:
    selection = select(NAMES, request, key="flow", time="time")
    done, source.reasons.unit = 0, "packet"
    for text, table in _frames(source):
        is_ip, columns = _columns(text, table)
        wanted = {at: columns[NAMES[at]] for at in selection.all}
        place = rows_from(done, "packet")
        if not is_ip.all():
            _count_reasons(source, columns["proto"].data, place)
        yield selection.chunk(len(is_ip), wanted, place, is_ip)
        done += len(is_ip)


def _frames(source: Source) -> Iterator[tuple[NDArray[np.uint8], NDArray[np.int64]]]:
    """What `Capture.read` gives. Bytes are kept only as they arrive, whatever a length says."""
    if re.match(FOREIGN_CAPTURE, source.head):
        raise InputError("it is a capture in neither pcap nor pcapng; convert it with editcap")
    capture, skipped = Capture(), capture_start(source.head) or 0
    if skipped:
        message = quoted(source.head[:skipped].decode().strip())
        source.note("a message before the capture was passed over: " + detail(message))
    blocks = chain([next(source.blocks, b"")[skipped:]], source.blocks)
    waiting: list[bytes | memoryview] = []
    for block in blocks:
        waiting.append(block)
        if sum(map(len, waiting)) < capture.needed:
            continue
        rest = memoryview(b"".join(waiting))
        while True:
            before = capture.position
            try:
                text, table = capture.read(rest, BATCH_KEYS)
            except DamageError as error:
                raise InputError(
                    f"the capture is damaged at byte {skipped + capture.position:,}: {error}"
                ) from None
            if table.shape[1]:
                yield text, table
            rest = rest[capture.position - before :]
            if capture.needed:
                break
        waiting = [rest] if rest else []
    if waiting and not source.interrupted:
        if not capture.position:
            raise InputError("the capture is cut off inside its header")
        source.note(
            "the capture ends in the middle of a packet, and was read up to there: "
            + detail(counted(capture.frames, "whole packet"))
        )


def _count_reasons(source: Source, protocols: NDArray[np.int64], place: Place) -> None:
    rows = np.flatnonzero(protocols < 0)
    for code, first, count in zip(*np.unique(protocols[rows], True, False, True), strict=True):
        link, why = divmod(-1 - int(code), 4)
        kind = f"link type {link}" + (f" ({_LINK_NAMES[link]})" if link in _LINK_NAMES else "")
        reason, fault = (
            ("the snap length cut off the IP addresses", True),
            (f"not IP, when read by the capture's {kind}", False),
            (f"{kind} is not one that can be read", True),
            ("encrypted 802.11, which airdecap-ng can decrypt", False),
        )[why]
        source.reasons.add(reason, int(count), partial(place, int(rows[first])), fault=fault)


def _columns(text: NDArray[np.uint8], table: NDArray[np.int64]) -> tuple[Mask, dict[str, Any]]:
    """Which frames are IP, and the columns by name. Only its time is known of another frame."""
    times, sizes, source_ports, destination_ports, protocols, starts, middles, stops = table
    is_ip = protocols >= 0
    columns = {
        "time": UtcTimes(times.view("M8[ns]")),
        "src": TextColumn(text, starts, middles, is_ip),
        "dst": TextColumn(text, middles, stops, is_ip),
        "sport": np.ma.MaskedArray(source_ports, source_ports < 0),
        "dport": np.ma.MaskedArray(destination_ports, destination_ports < 0),
        "proto": np.ma.MaskedArray(protocols, ~is_ip),
        "bytes": np.ma.MaskedArray(sizes, ~is_ip),
    }
    return is_ip, columns | {"flow": Masked(compound([columns[name] for name in _FLOW]), is_ip)}
