"""launcher.py CORES COMMAND...: runs the command, and then prints its seconds and peak bytes.

On Linux a child's peak starts from the size of its parent, so the parent is this small process.
The peak is that of the command's largest process. macOS cannot confine it to some of the cores.
"""

import contextlib
import subprocess
import sys
import time

import psutil


def wait_for_peak(child: subprocess.Popen) -> int:
    if sys.platform != "win32":
        import resource

        child.wait()
        peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
        return peak if sys.platform == "darwin" else 1024 * peak
    peak = 0  # Windows tells a process's peak only while it runs.
    while child.poll() is None:
        with contextlib.suppress(psutil.Error):
            processes = psutil.Process().children(recursive=True)
            peak = max([peak, *(process.memory_info().peak_wset for process in processes)])
        time.sleep(0.01)
    return peak


if __name__ == "__main__":
    launcher = psutil.Process()
    if hasattr(launcher, "cpu_affinity"):
        launcher.cpu_affinity(launcher.cpu_affinity()[: int(sys.argv[1])])
    start = time.perf_counter()
    command = subprocess.Popen(sys.argv[2:], stdin=subprocess.DEVNULL)
    peak_bytes = wait_for_peak(command)
    print(f"\n{time.perf_counter() - start} {peak_bytes}")
    sys.exit(command.returncode)
