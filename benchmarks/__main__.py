"""Lists the benchmarks, and runs them.

    python benchmarks                    list them
    python benchmarks NAME [OPTIONS]     run one; NAME --help has its method and options
    python benchmarks NAME --quick       run it on so little data that its figures mean little
    python benchmarks speed [--quick]    run a whole folder, or `all`

A benchmark fails only on a wrong answer or a missing tool.
"""

import argparse
import ast
import importlib
import inspect
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

HERE = Path(__file__).resolve().parent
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


def run(name: str, arguments: list[str]) -> None:
    """Each parameter of the benchmark's `main` is an option, of the type of its default."""
    module = importlib.import_module(f"benchmarks.{name}")
    parser = argparse.ArgumentParser(
        f"python benchmarks {name}",
        description=module.__doc__,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument("--quick", action="store_true", help=f"short for {module.QUICK}")
    for option, parameter in inspect.signature(module.main).parameters.items():
        flag, default = "--" + option.replace("_", "-"), parameter.default
        if default is False:
            parser.add_argument(flag, action="store_true")
        elif isinstance(default, tuple):
            kind, shown = type(default[0]) if default else str, " ".join(map(str, default))
            parser.add_argument(flag, nargs="+", type=kind, default=default, help=shown)
        else:
            parser.add_argument(flag, type=type(default), default=default, help=str(default))
    quick = module.QUICK.split() if "--quick" in arguments else []
    options = vars(parser.parse_args(quick + arguments))
    if options.pop("quick") and options.get("save"):
        parser.error("the figures of a quick run are not worth saving")
    machine = importlib.import_module("benchmarks.shared.machine")
    print(f"## {name}", *arguments)
    print(f"\n{machine.description()}\n", flush=True)
    module.main(**options)


def run_each(names: list[str], arguments: list[str]) -> None:
    """Each has a process of its own, since some set up the libraries that they import."""
    failed = []
    for name in names:
        start = time.perf_counter()
        if subprocess.run([sys.executable, HERE, name, *arguments]).returncode:
            failed.append(name)
        print(f"\n({name} took {time.perf_counter() - start:.0f} s)\n", flush=True)
    if failed:
        sys.exit(f"failed: {', '.join(failed)}")


def main() -> None:
    sys.stdout.reconfigure(encoding="utf-8")  # Windows would refuse Greek letters in a pipe.
    # Last, so that an installed recsketch comes before the sources, which may not be compiled.
    sys.path.append(str(HERE.parent))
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
        run_each(chosen, arguments)
    else:
        try:
            run(name, arguments)
        except ModuleNotFoundError as error:
            sys.exit(f"{name} needs {error.name}: run `make bench`, or `pip install --group bench`")


if __name__ == "__main__":
    main()
