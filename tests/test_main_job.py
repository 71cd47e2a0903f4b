"""The digests that every wheel must match are those of this checkout."""

import json
import runpy
from pathlib import Path


def test_new_sketches_have_the_pinned_bytes():
    job = runpy.run_path(str(Path(__file__).parents[1] / "tools" / "main_job.py"))
    pinned = json.loads(job["PINNED"].read_text())
    assert job["digests"]() == pinned, "if this change is meant to alter saved bytes, `make pin`"
