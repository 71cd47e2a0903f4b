"""Markdown tables, the files that a benchmark writes, and the names that its options choose."""

import sys
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TypeVar

ROOT = Path(__file__).resolve().parents[2]
SCRATCH = ROOT / "build" / "benchmarks"

Value = TypeVar("Value")


def print_row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def print_head(*titles: str) -> None:
    print_row(*titles)
    print("|---" + "|--:" * (len(titles) - 1) + "|")


def percent(share: float) -> str:
    return "<0.001%" if share < 1e-5 else f"{float(f'{100 * share:.2g}'):,g}%"


def destination(path: str, save: bool) -> Path:
    """Only `--save` replaces a file of the repository. Other runs write into build/."""
    target = ROOT / path if save else SCRATCH / Path(path).name
    target.parent.mkdir(parents=True, exist_ok=True)
    print(f"Writing {target}", file=sys.stderr)
    return target


def choose(named: Mapping[str, Value], names: Iterable[str]) -> dict[str, Value]:
    try:
        return {name: named[name] for name in names}
    except KeyError as error:
        sys.exit(f"{error} is not one of: {', '.join(named)}")
