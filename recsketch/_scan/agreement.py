"""Whether the files of one scan agree in their columns, and in the kinds of their keys."""

import re
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from recsketch._arguments import LEAST_MEMORY
from recsketch._core import Holder, State
from recsketch._errors import InputError, Text, counted, option, placed, quoted
from recsketch._estimator.pairs.kinds import TEXT, Kind, kinds_of, mismatch
from recsketch._io.bytes.source import Source
from recsketch._io.columns.derived import Coded, compound
from recsketch._io.request import Chunk, Request
from recsketch._keys.containers.choice import open_container
from recsketch._keys.containers.lazy import LazyRun, TextColumn
from recsketch._scan.join_keys import JoinKeys
from recsketch._update import add_all

_SAMPLE_KEYS = 16
_INTEGER = re.compile(r"-?\d+(\.0)?")


class Agreement:
    def __init__(self, request: Request) -> None:
        self._request = request
        self._kinds: dict[str, dict[frozenset[Kind], str]] = defaultdict(dict)
        """By a message's words for a column: the kinds of key in it, and a file that has them."""
        self._judged: dict[str, set[str]] = defaultdict(set)
        """For each open file, the columns whose kinds are known."""
        self._headers: dict[frozenset[str], str] = {}
        self._files: set[str] = set()
        self._absent: dict[str, dict[str, InputError]] = {}

    def see(self, source: Source, chunk: Chunk) -> None:
        if chunk.rows:
            self._files.add(source.name)
        if self._request.each_column:
            columns = {f"in {quoted(name)}, ": keys for name, keys in chunk.keys.items()}
            if source.format in ("csv", "tsv") and not chunk.rows:  # which tells the header
                self._headers.setdefault(frozenset(chunk.keys), source.name)
        else:
            columns = {"": next(iter(chunk.keys.values()))}
        if chunk.groups:
            columns["as groups, "] = compound(chunk.groups)
        for role, keys in columns.items():
            if role not in self._judged[source.name] and (kinds := sampled_kinds(keys)):
                self._judged[source.name].add(role)
                self._kinds[role].setdefault(frozenset(kinds), source.name)

    def see_end(self, source: Source) -> None:
        self._judged.pop(source.name, None)
        for name, refusal in source.absent.items():
            self._absent.setdefault(name, {})[source.name] = refusal

    def check(self) -> None:
        """A column may be absent from some files, but not from all."""
        for files in self._absent.values():
            if self._files <= files.keys():
                name, refusal = next(iter(files.items()))
                raise placed(refusal, file=name)

    def notes(self) -> Iterator[Text]:
        for column, files in self._absent.items():
            yield (
                f"{quoted(column)} is absent from {counted(len(files), 'file')}, such as "
                f"{next(iter(files))}; those rows count as missing"
            )
        if len(self._headers) > 1:
            first, second, *_ = self._headers.values()
            yield (
                f"{first} and {second} have different columns; if their first rows are data, "
                "pass " + option("header", False)
            )
        for role, examples in self._kinds.items():
            if sentence := mismatch({name: set(kinds) for kinds, name in examples.items()}):
                yield role + sentence


def sampled_kinds(keys: Any) -> set[Kind]:
    """Judged by a few of the keys. Empty if all are missing."""
    is_run = isinstance(keys, LazyRun) and not isinstance(keys, JoinKeys)
    if is_run or (isinstance(keys, TextColumn) and not _has_integers(keys)):
        return {TEXT}
    sample = Holder()
    state = sample._state = State(LEAST_MEMORY, 0)
    for cells in open_container(keys, state.coder, "keys").chunks():
        present = np.flatnonzero(np.broadcast_to(cells.kinds, len(cells.codes)))
        if len(present):
            add_all(state, Coded([cells.take(present[:: 1 + len(present) // _SAMPLE_KEYS])]))
            return kinds_of(sample)
    return set()


def _has_integers(keys: TextColumn) -> bool:
    """Only their spelling is compared: one file may have 1 where another has 1.0."""
    first = filter(None, map(keys.__getitem__, range(min(len(keys), _SAMPLE_KEYS))))
    return all(map(_INTEGER.fullmatch, first))
