"""Running a measurement in a process of its own, on one thread."""

import os
import subprocess
import sys
from pathlib import Path

HERE = Path(__file__).parent
ONE_THREAD = os.environ | dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"], "1")
# A child of this process would start with its peak, so a small one stands in between.
_PEAK = """import os, sys
_, status, usage = os.wait4(os.spawnvp(os.P_NOWAIT, sys.argv[1], sys.argv[1:]), 0)
print(usage.ru_maxrss)
sys.exit(status != 0)"""


def run(*command: object) -> tuple[str, float]:
    """What a command printed, and its peak memory in MB."""
    watched = [sys.executable, "-c", _PEAK, *map(str, command)]
    printed = subprocess.check_output(watched, env=ONE_THREAD, text=True)
    output, _, peak = printed.rstrip().rpartition("\n")
    return output, int(peak) * 1024 / 1e6


def adelie_python() -> Path:
    """The interpreter of an environment with adelie, which is made on first use."""
    python = HERE.parent / ".venv-adelie" / "bin" / "python"
    if not python.exists():
        run(sys.executable, "-m", "venv", python.parents[1])
        run(python, "-m", "pip", "install", "-qr", HERE / "peers" / "adelie-requirements.txt")
    return python
