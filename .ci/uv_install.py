"""Run `uv pip install ARGUMENTS`, finding packages where pip is set up to find them.

uv reads neither pip's configuration files nor its environment variables.
"""

import ast
import os
import subprocess
import sys

FLAGS = ("index-url", "extra-index-url", "find-links", "constraint", "trusted-host")

listing = subprocess.check_output([sys.executable, "-m", "pip", "config", "list"], text=True)
given = dict(line.split("=", 1) for line in listing.splitlines())
settings = {
    key.removeprefix(section): ast.literal_eval(value)
    for section in ("global.", "install.", ":env:.")  # for pip, a later one overrides an earlier
    for key, value in given.items()
    if key.startswith(section)
}
flags = [f"--{name}={value}" for name in FLAGS for value in settings.get(name, "").split()]
# Like pip, choose among the versions of all indexes, and not only of the first that has any.
flags.append("--index-strategy=unsafe-best-match")
certificate = {"SSL_CERT_FILE": settings["cert"]} if "cert" in settings else {}
command = [sys.executable, "-m", "uv", "pip", "install", *flags, *sys.argv[1:]]
sys.exit(subprocess.run(command, env=os.environ | certificate).returncode)
