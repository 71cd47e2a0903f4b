"""The tables of the manual that benchmarks write.

Each lies between the lines `<!-- benchmarks NAME [OPTIONS] -->` and `<!-- end -->` of a page.
"""

import re
import shlex
from pathlib import Path
from typing import NamedTuple

from benchmarks.shared.report import ROOT

BLOCK = re.compile(r"^<!-- benchmarks (.+?) -->\n(?s:.*?)^<!-- end -->$", re.MULTILINE)


class Block(NamedTuple):
    page: Path
    command: str

    @property
    def words(self) -> list[str]:
        return shlex.split(self.command)

    def replace(self, text: str) -> None:
        new = f"<!-- benchmarks {self.command} -->\n\n{text.strip()}\n\n<!-- end -->"
        page = self.page.read_text("utf-8")
        page = BLOCK.sub(lambda old: new if old[1] == self.command else old[0], page)
        self.page.write_text(page, "utf-8", newline="")


def blocks() -> list[Block]:
    pages = sorted(ROOT.glob("docs/**/*.md"))
    return [Block(page, one) for page in pages for one in BLOCK.findall(page.read_text("utf-8"))]
