"""What the benchmarks need to know of the machine."""

import os
import platform
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np

import recsketch


def processor() -> str:
    if sys.platform == "win32":
        return os.environ.get("PROCESSOR_IDENTIFIER", "an unknown CPU")
    if sys.platform == "darwin":
        command = ["sysctl", "-n", "machdep.cpu.brand_string"]
        return subprocess.check_output(command, text=True).strip()
    named = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    return named[1] if named else platform.machine()


def description() -> str:
    return (
        f"recsketch {recsketch.__version__} ({recsketch.backend()}) on {processor()}, "
        f"{os.cpu_count()} cores, {sys.platform}, Python {sys.version.split()[0]}, "
        f"NumPy {np.__version__}"
    )


def tool(name: str) -> str:
    """The path of a program that the benchmark cannot do without."""
    return shutil.which(name) or sys.exit(f"this benchmark needs the program `{name}` on the PATH")
