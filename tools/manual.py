"""Run the examples of the manual, and write their real output and pictures into it.

    python tools/manual.py [PAGE...]

Each page runs from top to bottom in a folder of its own, with the files of examples/sample_data.py.

- In a `console` block, a line that starts with `$ ` is a command, and the rest is its output.
- A `python` block runs too, and a `text` block right after it is what it prints.
- A picture that an example writes replaces the one of that name which the page shows.

`sh` blocks do not run, nor do the pages in NEEDS_A_CLUSTER. tests/test_manual.py fails when a page
is out of date.
"""

import contextlib
import io
import os
import re
import runpy
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[1]
PAGES = [*sorted(ROOT.glob("*.md")), *sorted(ROOT.glob("docs/**/*.md"))]
NEEDS_A_CLUSTER = ["clusters.md"]

BLOCK = re.compile(
    r"^```console\n(?P<console>.*?)^```\n"
    r"|^```python\n(?P<python>.*?)^```\n(?:\n```text\n.*?^```\n)?",
    re.DOTALL | re.MULTILINE,
)
COMMAND = re.compile(r"^\$ ((?:.*\\\n)*.*)\n", re.MULTILINE)
PICTURE = re.compile(r"!\[[^\]]*\]\(([^)]+)\)")


def write_samples(folder: Path) -> None:
    runpy.run_path(str(ROOT / "examples" / "sample_data.py"))["write_all"](folder)


def refreshed(page: Path, samples: Path, folder: Path) -> str:
    """The page with the real output of its examples, which run in the empty `folder`."""
    text = page.read_text("utf-8")
    if page.name in NEEDS_A_CLUSTER:
        return text
    for sample in samples.iterdir():
        (folder / sample.name).hardlink_to(sample)
    names: dict[str, Any] = {"__name__": "__main__"}

    def run(block: re.Match[str]) -> str:
        if block["console"] is not None:
            return f"```console\n{''.join(map(session, COMMAND.findall(block['console'])))}```\n"
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            exec(block["python"], names)
        output = f"\n```text\n{printed.getvalue()}```\n" if printed.getvalue() else ""
        return f"```python\n{block['python']}```\n{output}"

    with contextlib.chdir(folder):
        return BLOCK.sub(run, text)


def session(command: str) -> str:
    """A command and all that it prints. It may fail only if it ends in `# fails`."""
    path = os.pathsep.join([sysconfig.get_path("scripts"), os.environ.get("PATH", os.defpath)])
    done = subprocess.run(
        command,
        shell=True,
        env={**os.environ, "PATH": path, "PYTHONUTF8": "1"},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
    )
    if bool(done.returncode) != command.endswith("# fails"):
        raise RuntimeError(f"{command} ended with status {done.returncode}:\n{done.stdout}")
    return f"$ {command}\n{done.stdout}"


def pictures(page: Path) -> list[Path]:
    return [page.parent / link for link in PICTURE.findall(page.read_text("utf-8"))]


def main() -> None:
    with tempfile.TemporaryDirectory() as samples:
        write_samples(Path(samples))
        for page in [Path(name).resolve() for name in sys.argv[1:]] or PAGES:
            with tempfile.TemporaryDirectory() as folder:
                page.write_text(refreshed(page, Path(samples), Path(folder)), "utf-8", newline="\n")
                for picture in pictures(page):
                    if (drawn := Path(folder, picture.name)).exists():
                        shutil.copyfile(drawn, picture)


if __name__ == "__main__":
    main()
