import re
from pathlib import Path

import pytest

PAGE = Path(__file__).parents[2] / "docs/method/paper.md"


def test_the_code_in_the_manual_runs_and_says_the_truth():
    names = {}
    for block in re.findall(r"```python\n(.*?)```", PAGE.read_text("utf-8"), re.DOTALL):
        exec(block, names)
    assert names["sketch"].estimate().value == pytest.approx(1_999_999, rel=0.25)
    assert re.findall(r"(\d+) levels", repr(names["sketch"])) == ["4", "8"]
    assert len(names["total"].oracles) == 7
