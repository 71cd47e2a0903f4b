"""Comparison: how alike two streams are, and which keys moved."""

from __future__ import annotations

from dataclasses import dataclass, field, fields
from typing import Any

from recsketch import _arguments
from recsketch._core import State
from recsketch._estimator.levels import proves_negative
from recsketch._estimator.pairs import movers, similarity
from recsketch._estimator.pairs.keys import PairKeys
from recsketch._estimator.pairs.sums import Pair
from recsketch._estimator.sums import exactly
from recsketch.estimate import Estimate

__all__ = ["Comparison"]

_UNKNOWN = Estimate(0.0, 0.0, 1.0)


@dataclass(frozen=True, slots=True, repr=False)
class Comparison:
    """What `first.compare(second)` returns. Later updates of the sketches do not change it.

    A key's *share* is its count divided by the stream's total. No measure but `drift` depends on
    volume, so a stream is identical to itself doubled. An empty stream is identical to another
    empty one, and as far as can be from any other.

    Attributes
    ----------
    shared, only_first, only_second : Estimate
        The numbers of distinct keys in both streams, and in one alone.
    jaccard : Estimate
        `shared` divided by the number of keys in either stream. 1 for the same set of keys.
    cosine : Estimate
        The cosine of the angle between the two vectors of counts. Heavy keys decide it.
    total_variation : Estimate
        Half the sum of the differences of the shares: from 0 for the same distribution to 1.
    jensen_shannon : Estimate
        The Jensen–Shannon divergence in bits, from 0 to 1. Its square root is a distance.
    drift : Estimate
        `jensen_shannon` less what two random samples of one distribution would have, and never
        below 0. Alert on this one. Its interval also allows for the luck of such samples, so it
        has one even if the sketches are exact. Beside an empty stream it is "0 (0 to 1)".
    containment : Estimate
        `shared` divided by the number of keys in the first stream. 1 if the second has them all.

    Examples
    --------
    >>> from recsketch import RecursiveSketch
    >>> january, july = RecursiveSketch(), RecursiveSketch()
    >>> january.update({"tea": 6, "soup": 2})
    >>> july.update({"tea": 10, "soup": 2, "ice": 4})
    >>> change = january.compare(july)
    >>> change.shared, change.total_variation
    (<Estimate 2 (exact)>, <Estimate 0.25 (exact)>)
    >>> change.top(1)
    [('ice', <Estimate 0.25 (exact)>)]
    """

    shared: Estimate
    only_first: Estimate
    only_second: Estimate
    jaccard: Estimate
    cosine: Estimate
    total_variation: Estimate
    jensen_shannon: Estimate
    _movers: movers.Movers = field(compare=False)
    drift: Estimate = field(default=_UNKNOWN, kw_only=True)
    containment: Estimate = field(default=_UNKNOWN, kw_only=True)

    def top(self, n: int = 10) -> list[tuple[Any, Estimate]]:
        """The keys whose share moved most, in either direction.

        Parameters
        ----------
        n : int
            The most keys to give. Those whose change cannot be told from noise are left out.

        Returns
        -------
        list of (key, Estimate)
            Each key with its share of the second stream less its share of the first.
        """
        return movers.top(self._movers, _arguments.at_least(n, "n", 0))

    def __repr__(self) -> str:
        from recsketch._report import terminal, views

        return terminal.as_text(views.of_comparison(self))

    def _repr_html_(self) -> str:
        from recsketch._report import html, views

        return html.as_html(views.of_comparison(self))

    @classmethod
    def _of(cls, first: State, second: State, z: float) -> Comparison:
        """The caller holds both states."""
        for name, state in ("first", first), ("second", second):
            if state.total < 0 or proves_negative(state):
                raise ValueError(
                    f"compare needs two distributions, and the {name} sketch has negative counts; "
                    "inner() takes them"
                )
        keys = PairKeys(first, second)
        pair, moved = Pair(keys), movers.find(keys, first, second, z)
        shared, only_first, only_second, jaccard, containment = similarity.overlaps(pair, z)
        if not first.total or not second.total:
            alike = exactly(first.total == second.total)
            apart = exactly(1 - alike.value)
            only_first = only_first if first.total else exactly(0)
            only_second = only_second if second.total else exactly(0)
            measures = exactly(0), only_first, only_second, alike, alike, apart, apart
            drift = exactly(0) if alike else _UNKNOWN
            return cls(*measures, moved, drift=drift, containment=exactly(not first.total))
        return cls(
            shared,
            only_first,
            only_second,
            jaccard,
            similarity.cosine(pair, z),
            similarity.total_variation(pair, z),
            similarity.jensen_shannon(pair, z),
            moved,
            drift=similarity.drift(pair, z),
            containment=containment,
        )


def _restore(comparison: Comparison, state: list[object]) -> None:
    """A pickle of release 1.1 lacks the last two fields."""
    for one, value in zip(fields(comparison), [*state, _UNKNOWN, _UNKNOWN], strict=False):
        object.__setattr__(comparison, one.name, value)


# Before Python 3.11.4 the decorator would overwrite a method of this name.
Comparison.__setstate__ = _restore  # type: ignore[attr-defined]
