"""Why the records of an input were left out, counted by its reader and told in one note."""

import threading
from collections import Counter
from collections.abc import Callable

from recsketch._errors import Note, Text, counted, detail

# Sound inputs stay below this: a LAN's frames that are not IP, or the gaps of an assembly.
_LARGE_PART = 0.2


class Reasons:
    """A reason ends the note "left out 3 of 10 rows: ...", such as "not IP".

    It must hold no value from the input but a small number, so that there are few of them.
    """

    def __init__(self, note: Note) -> None:
        self.unit = "row"
        self._note = note
        self._lock = threading.Lock()
        self._records = 0
        self._counts: Counter[Text] = Counter()
        self._examples: dict[Text, str] = {}
        self._faults: set[Text] = set()

    def see(self, records: int) -> None:
        """So many more were read, whether they were left out or not."""
        with self._lock:
            self._records += records

    def add(
        self, reason: Text, count: int, first: Callable[[], str] = str, *, fault: bool = False
    ) -> None:
        """`first` words the place of the first one. A `fault` is told however rare it is."""
        if count:
            with self._lock:
                if reason not in self._counts:
                    self._examples[reason] = first()
                self._counts[reason] += count
                if fault:
                    self._faults.add(reason)

    def tell(self) -> None:
        """Note the commonest reason since the last call, if it matters. Any thread may call."""
        with self._lock:
            records, counts, examples = self._records, self._counts, self._examples
            self._records, self._counts, self._examples = 0, Counter(), {}
        records = max(records, counts.total())
        ranked = [reason for reason, _ in counts.most_common()]
        commonest = ranked[:1] if counts.total() >= _LARGE_PART * records else []
        faults = [reason for reason in ranked if reason in self._faults]
        for reason in dict.fromkeys(commonest + faults[:1]):
            amount = f"{counts[reason]:,} of {counted(records, self.unit)}"
            example = f"; first {examples[reason]}" if examples[reason] else ""
            self._note("left out " + detail(amount) + ": " + reason + detail(example))
