"""numba's cache of the kernels."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from coopfit import compilation

KERNEL = """
from compilation import compiled
from helper import step

@compiled
def kernel(x):
    return x + step()

print(kernel(1), len(kernel.stats.cache_hits))
"""


@pytest.mark.system
def test_a_kernel_is_cached_until_a_helper_in_another_file_changes(tmp_path):
    shutil.copy(Path(compilation.__file__), tmp_path)
    (tmp_path / "kernel.py").write_text(KERNEL)

    def result_and_hits(step):
        helper = f"from compilation import inlined\nstep = inlined(lambda: {step})\n"
        (tmp_path / "helper.py").write_text(helper)
        command = [sys.executable, "-B", "kernel.py"]
        return subprocess.check_output(command, cwd=tmp_path, text=True).split()

    assert result_and_hits(1) == ["2", "0"]
    assert result_and_hits(1) == ["2", "1"]
    assert result_and_hits(5) == ["6", "0"]
