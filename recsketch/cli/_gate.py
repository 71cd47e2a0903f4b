"""`profile --against`: how a table differs from a saved profile, and whether that is too much."""

import argparse
from typing import Any

from recsketch import Profile
from recsketch._io.columns.selection import matches
from recsketch._report import gate
from recsketch._report.model import Counted
from recsketch._report.terminal import print_view
from recsketch.cli import _saved
from recsketch.cli._errors import CommandError, about
from recsketch.cli._outputs import draw

_FAILED = 3


def baseline(options: argparse.Namespace) -> Profile:
    """The profile of `--against`. The scan takes its seed and its memory."""
    saved = _saved.load(options.against)
    if not isinstance(saved, Profile):
        raise CommandError(
            f"{options.against}: it holds {_saved.kind_of(saved)}; --against takes what "
            "recsketch profile --save wrote"
        )
    for sketch in list(saved.values())[:1]:
        options.keywords = {"seed": sketch.seed, "memory": sketch.memory, **options.keywords}
        if options.keywords["seed"] != sketch.seed:
            raise CommandError(f"{options.against}: it has the seed {sketch.seed}, not this --seed")
    if named := options.keywords.get("column"):  # The other columns are not gone.
        names = list(saved)
        kept = (names[at] for name in named for at in matches(names, name))
        return saved._of({name: saved[name]._state for name in kept}, saved._weighted_rows)
    return saved


def checked(before: Profile, after: Profile, options: argparse.Namespace) -> tuple[Any, Any]:
    """The comparison, and its failures or None if there are no limits. They set the status."""
    limits = dict(options.fail_above)
    with about():
        change = before.compare(after)
        failures = change.check(**limits, ignore=options.ignore) if limits else None
    options.status = _FAILED if failures else 0
    return change, failures


def publish(change: Any, failures: Any, counted: Counted, options: argparse.Namespace) -> None:
    limits = dict(options.fail_above)
    draw(options, lambda pages: pages.of_gate(change, failures, counted, **limits))
    if options.json:
        print(gate.as_json(change, failures, options.top))
    else:
        print_view(gate.view(change, failures, counted))
