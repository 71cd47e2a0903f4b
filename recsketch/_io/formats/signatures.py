"""Telling captures, sequencing reads and web logs by their first bytes."""

import re

_CAPTURE = (
    rb"\xa1\xb2(\xc3\xd4|\x3c\x4d|\xcd\x34)|(\xd4\xc3|\x4d\x3c|\x34\xcd)\xb2\xa1"
    rb"|\n\r\r\n.{4}(\x1a\x2b\x3c\x4d|\x4d\x3c\x2b\x1a)"
)
# snoop, Bluetooth's snoop, Network Monitor, NetXRay, Sniffer, AIX's iptrace and Peek.
FOREIGN_CAPTURE = (
    rb"snoop\0\0\0|btsnoop\0|(GMBU|RTSS)[\0-\x08]|XCP\0|TRSNIFF data|iptrace [12]\.0\0|\x7fver"
)
# After a name come bases, or a long line of amino acids. In FASTQ the plus line follows them,
# unless the read is longer than the head.
_FASTA = rb"(>.*+\s++)++([ACGTUNacgtun]{10}|[ACGTUNacgtun]++\s*+(>|\Z)|[A-Z]{20})"
_FASTQ = rb"@.*+\n[A-Za-z.\r\n]*+(\+|(?<=[A-Za-z]{100})\Z)"
# A table may hold requests too, but not in its first line.
_WEB_LOG = (
    rb' \[(\d\d?/\w{3}/\d{4}:|\d{4}-\d\d-\d\d[T ])\d\d:[^\]\n]{5,30}\] "(?!"\w)'
    rb'|\A.* HTTP/\d\.\d"? \d{3} '
)


def capture_start(head: bytes) -> int | None:
    """Where pcap or pcapng begins. A program or a remote login may have printed lines before it."""
    found = re.match(rb"((?:[ -~\t\r]*+\n)*?)(?:%b)" % _CAPTURE, head[:4096], re.DOTALL)
    # Text in Latin-1 could hold the magic number, but no NULs after it.
    return found.end(1) if found and (not found[1] or 0 in head[found.end() :][:4]) else None


def is_capture(head: bytes) -> bool:
    return capture_start(head) is not None or bool(re.match(FOREIGN_CAPTURE, head))


def is_reads(head: bytes) -> bool:
    start = head[: 1 << 16].removeprefix(b"\xef\xbb\xbf").lstrip()
    return start[:1] in (b">", b"@") and bool(re.match(_FASTA + b"|" + _FASTQ, start))


def is_web_log(head: bytes) -> bool:
    """Any line will do, since the first may be cut. Dropping NULs lets UTF-16 match."""
    return bool(re.search(_WEB_LOG, head[: 1 << 16].replace(b"\0", b"")))
