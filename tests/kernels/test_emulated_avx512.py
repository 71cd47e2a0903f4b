"""Many machines lack AVX-512, so its header is also run in software."""

import os
import shutil
import subprocess
from pathlib import Path

import pytest

HERE = Path(__file__).parent
HAS_TOOLS = shutil.which("cc") and Path("/usr/include/simde").exists()


@pytest.mark.skipif(not HAS_TOOLS, reason="needs a C compiler and Debian's libsimde-dev")
def test_avx512_agrees_with_avx2(tmp_path):
    kernels, program = HERE.parents[1] / "recsketch" / "_kernels", tmp_path / "emulated"
    plain = {name: value for name, value in os.environ.items() if name != "LD_PRELOAD"}
    flags = ["-O0", "-w", "-Werror=implicit-function-declaration", f"-I{kernels}"]
    subprocess.run(["cc", *flags, HERE / "emulated_avx512.c", "-o", program], check=True, env=plain)
    output = subprocess.run([program], capture_output=True, text=True, env=plain).stdout
    assert output == "2000 blocks agree\n"
