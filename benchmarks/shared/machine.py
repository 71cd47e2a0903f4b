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
    facts = dict(re.findall(r"(.*?)\s*: (.*)", Path("/proc/cpuinfo").read_text()))
    name = facts.get("model name", platform.machine())
    # A virtual machine may hide the model, but not the family.
    hidden = "cpu family" in facts and not re.search(r"\d", name)
    return f"{name} family {facts['cpu family']}" if hidden else name


def hardware() -> str:
    return f"{processor()} ({recsketch.backend()}, {os.cpu_count()} cores)"


def description() -> str:
    return (
        f"recsketch {recsketch.__version__} on {hardware()}, {sys.platform}, "
        f"Python {sys.version.split()[0]}, NumPy {np.__version__}"
    )


def tool(name: str) -> str:
    """The path of a program that the benchmark cannot do without."""
    return shutil.which(name) or sys.exit(f"this benchmark needs the program `{name}` on the PATH")
