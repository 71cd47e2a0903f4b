import datetime
import json
import math

import numpy as np

from recsketch import Estimate, GroupedSketch, UnknownKey
from recsketch._report.json import report_json, rows_json
from recsketch._report.model import Report, TopKey


def strict(text):
    return json.loads(text, parse_constant=lambda name: 1 / 0)


def test_every_kind_of_key_and_number():
    keys = {
        'q"\\\udcff': 'q"\\\udcff',
        2**70: 2**70,
        -1.5: -1.5,
        ("a", None, (1,)): ["a", None, [1]],
        UnknownKey(5): None,
        math.inf: {"type": "float", "text": "inf"},
        b"\xff": {"type": "bytes", "text": "ÿ"},
        datetime.date(2024, 1, 2): {"type": "date", "text": "2024-01-02"},
    }
    top = [TopKey(key, Estimate(3, 3, 3), 0.1) for key in keys]
    report = strict(report_json(Report(2**58 - 1, 0, Estimate(1e20, 0.5, math.inf), top=top)))
    assert [entry["key"] for entry in report["top"]] == list(keys.values())
    assert (report["total"], report["entropy"], report["moments"]) == (2**58 - 1, None, {})
    assert report["distinct"] == {"value": 1e20, "low": 0.5, "high": None, "exact": False}
    assert report["top"][1] == dict(key=2**70, value=3, low=3, high=3, exact=False, share=0.1)


def test_many_groups_agree_with_their_sketches():
    random, groups = np.random.default_rng(0), GroupedSketch("1MiB")
    names = (2500 ** random.random(200_000) ** 2).astype(int)
    groups.update(names, random.zipf(1.1, len(names)) % 10**6)
    reports = groups._figures([2], 3)
    items = strict("".join(rows_json(reports.take(reports.ranking("total")), "group")))["groups"]
    assert len(items) == len(groups) > 2000 and not items[0]["distinct"]["exact"]
    for item in items[:5] + items[5::100]:
        sketch = groups[item["group"]]
        assert item["total"] == sketch.total
        assert math.isclose(item["moments"]["2"]["low"], sketch.moment(2).low)
        found = [(top["value"], top["high"], top["share"]) for top in item["top"]]
        assert found == [(n.value, n.high, n.value / sketch.total) for _, n in sketch.top(3)]
