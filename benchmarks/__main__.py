"""Lists the benchmarks, and runs them.

    python benchmarks                    list them
    python benchmarks NAME [OPTIONS]     run one; NAME --help has its method and options
    python benchmarks NAME --quick       run it on so little data that its figures mean little
    python benchmarks NAME --save        run it, and write its tables into the manual
    python benchmarks speed [--quick]    run a whole folder, or `all`
    python benchmarks speed --save       write all of that folder's tables in the manual

A benchmark fails only on a wrong answer or a missing tool.
"""

import argparse
import ast
import importlib
import inspect
import io
import shlex
import subprocess
import sys
import time
from contextlib import redirect_stdout
from pathlib import Path
from typing import NamedTuple

HERE = Path(__file__).resolve().parent
# Last, so that an installed recsketch comes before the sources, which may not be compiled.
sys.path.append(str(HERE.parent))

from benchmarks.shared import manual  # noqa: E402

FOLDERS = ("speed", "accuracy", "paper")


class Benchmark(NamedTuple):
    name: str
    summary: str
    minutes: float


def find() -> list[Benchmark]:
    """Reads the sources without importing them, so the list needs none of their libraries."""
    found = []
    for folder in FOLDERS:
        for path in sorted((HERE / folder).glob("[a-z]*.py")):
            module = ast.parse(path.read_text("utf-8"))
            assignments = (node for node in module.body if isinstance(node, ast.Assign))
            values = {ast.unparse(node.targets[0]): node.value for node in assignments}
            summary = ast.get_docstring(module).partition("\n")[0]
            minutes = ast.literal_eval(values["MINUTES"])
            found.append(Benchmark(f"{folder}.{path.stem}", summary, minutes))
    return found


class Echo(io.StringIO):
    """Keeps what is printed, and shows it too."""

    def write(self, text: str) -> int:
        print(text, end="", file=sys.__stdout__, flush=True)
        return super().write(text)


def run(name: str, arguments: list[str]) -> None:
    """Each parameter of the benchmark's `main` is an option, of the type of its default."""
    module = importlib.import_module(f"benchmarks.{name}")
    parser = argparse.ArgumentParser(
        f"python benchmarks {name}",
        description=module.__doc__,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    size = parser.add_mutually_exclusive_group()
    size.add_argument("--quick", action="store_true", help=f"short for {module.QUICK}")
    size.add_argument("--save", action="store_true", help="write the results into the manual")
    parameters = inspect.signature(module.main).parameters
    for option, parameter in parameters.items():
        flag, default = "--" + option.replace("_", "-"), parameter.default
        if option == "save":
            continue
        if default is False:
            parser.add_argument(flag, action="store_true")
        elif isinstance(default, tuple):
            kind, shown = type(default[0]) if default else str, " ".join(map(str, default))
            parser.add_argument(flag, nargs="+", type=kind, default=default, help=shown)
        else:
            parser.add_argument(flag, type=type(default), default=default, help=str(default))
    quick = shlex.split(module.QUICK) if "--quick" in arguments else []
    options = parser.parse_args(quick + arguments)

    words = [name, *(word for word in arguments if word != "--save")]
    if "report" in parameters:  # Its tables have all stored results, whichever it measured now.
        words = [name]
    blocks = [block for block in manual.blocks() if options.save and block.words == words]
    if options.save and not blocks and "save" not in parameters:
        parser.error(f"no page of the manual has the line <!-- benchmarks {shlex.join(words)} -->")

    machine = importlib.import_module("benchmarks.shared.machine")
    print(f"## {name}", *arguments)
    print(f"\n{machine.description()}\n", flush=True)
    with redirect_stdout(Echo()) as printed:
        module.main(**{option: getattr(options, option) for option in parameters})
    hardware = f", on {machine.hardware()}" if name.startswith("speed.") else ""
    for block in blocks:
        source = f"From `python benchmarks {block.command}`{hardware}."
        block.replace(f"{printed.getvalue().strip()}\n\n{source}")
        print(f"Wrote {block.page}", file=sys.stderr)


def run_each(commands: list[list[str]]) -> None:
    """Each has a process of its own, since some set up the libraries that they import."""
    failed = []
    for name, *arguments in commands:
        start = time.perf_counter()
        if subprocess.run([sys.executable, HERE, name, *arguments]).returncode:
            failed.append(name)
        print(f"\n({name} took {time.perf_counter() - start:.0f} s)\n", flush=True)
    if failed:
        sys.exit(f"failed: {', '.join(failed)}")


def main() -> None:
    sys.stdout.reconfigure(encoding="utf-8")  # Windows would refuse Greek letters in a pipe.
    benchmarks = find()
    name, *arguments = sys.argv[1:] or ["--help"]
    chosen = [one.name for one in benchmarks if name in ("all", one.name, one.name.split(".")[0])]
    if name in ("-h", "--help"):
        print(f"{__doc__}\n{'name':20}minutes")
        for one in benchmarks:
            print(f"{one.name:20}{one.minutes:7}  {one.summary}")
    elif not chosen:
        sys.exit(f"there is no benchmark {name!r}; `python benchmarks` lists them")
    elif chosen != [name]:
        commands = [[one] for one in chosen]
        if "--save" in arguments:
            commands = [block.words for block in manual.blocks() if block.words[0] in chosen]
        run_each([command + arguments for command in commands])
    else:
        try:
            run(name, arguments)
        except ModuleNotFoundError as error:
            if "." in str(error.name):  # A part of a package that is there: no missing tool.
                raise
            sys.exit(f"{name} needs {error.name}: run `make bench`, or `pip install --group bench`")


if __name__ == "__main__":
    main()
