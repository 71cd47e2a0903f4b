"""The clients of a web log, against `awk | sort | uniq -c`.

The log has the combined format, at about 190 bytes a line, and skewed clients. The pipeline runs
in the C locale, which is sort's fastest. Times are those of whole processes on two cores.
"""

import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.shared.machine import tool
from benchmarks.shared.processes import scan, take_turns
from benchmarks.shared.report import print_head, print_row
from benchmarks.shared.scoring import check

MINUTES = 0.5
QUICK = "--lines 100000 --rounds 1"

LINES_A_SECOND = 100
PIPELINE = """awk '{print $1}' "$0" | sort -T "$1" | uniq -c | wc -l"""
AGENTS = [
    "Mozilla/5.0 (X11; Linux x86_64; rv:128.0) Gecko/20100101 Firefox/128.0",
    "Mozilla/5.0 (Windows NT 10.0; Win64; x64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/126.0",
    "Mozilla/5.0 (iPhone; CPU iPhone OS 17_5 like Mac OS X) AppleWebKit/605.1.15 Mobile/15E148",
    "curl/8.5.0",
]


def write_log(path: Path, lines: int) -> None:
    random = np.random.default_rng(0)
    addresses = random.integers(1, 255, (lines // 5, 4)).tolist()
    clients = ["{}.{}.{}.{}".format(*address) for address in addresses]
    ends = [
        f'"GET /articles/{number * 7919 % 10**5}.html HTTP/1.1" {404 if number % 20 == 7 else 200} '
        f'{number * 31 % 50_000} "https://example.org/{number % 97}" "{AGENTS[number % 4]}"\n'
        for number in range(10_000)
    ]
    with path.open("w", newline="") as file:
        for start in range(0, lines, LINES_A_SECOND):
            now = time.gmtime(1_700_000_000 + start // LINES_A_SECOND)
            middle = time.strftime(" - - [%d/%b/%Y:%H:%M:%S +0000] ", now)
            draws = random.random((min(LINES_A_SECOND, lines - start), 2)) ** 4
            chosen = (draws * [len(clients), len(ends)]).astype(int).tolist()
            file.writelines(clients[client] + middle + ends[end] for client, end in chosen)


def main(lines: int = 5_000_000, rounds: int = 3) -> None:
    with tempfile.TemporaryDirectory() as folder:
        log = Path(folder, "access.log")
        commands = [[tool("sh"), "-c", PIPELINE, log, folder], scan(log, "--column", "client")]
        write_log(log, lines)
        rival, ours = runs = take_turns(commands, 2, rounds)
    clients = int(rival.output)
    check("the lines", ours.report["total"], lines)
    check("the clients", ours.distinct, clients)
    print_head("tool", "seconds", "peak MB")
    for name, one in zip([r"`awk \| sort \| uniq -c`", "recsketch"], runs, strict=True):
        print_row(name, f"{one.seconds:.2f}", f"{one.peak_mb:.0f}")
