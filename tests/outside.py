"""Running an export where its users do: in R, and in a browser."""

import html
import json
import os
import re
import shutil
import subprocess
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import pytest

FLAGS = """--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking
--disable-component-update --disable-sync --enable-logging=stderr --dump-dom"""


def in_r(code, folder, **environment):
    """What the code prints, with nothing but R's base package attached."""
    if not (rscript := shutil.which("Rscript")):
        pytest.skip("Rscript is not on PATH")
    (folder / "script.R").write_text(code, encoding="utf-8")
    command = [rscript, "--vanilla", "--default-packages=base", "script.R"]
    environment = os.environ | {"LC_ALL": "C.UTF-8"} | environment
    done = subprocess.run(command, cwd=folder, capture_output=True, env=environment, timeout=300)
    assert not done.returncode, done.stderr.decode()
    return done.stdout.decode()


def visit(folder, page):
    """A page as Chromium leaves it, whether it wrote to the console, and what it asked for."""
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("chromium is not on PATH")
    requests = set()

    class Handler(SimpleHTTPRequestHandler):
        def log_message(self, *_):
            requests.add(self.path)

    flags = [*FLAGS.split(), f"--user-data-dir={folder / f'profile of {page}'}"]
    flags += ["--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
    flags += ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Handler, directory=folder)) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            url = f"http://127.0.0.1:{server.server_port}/{page}"
            done = subprocess.run([chromium, *flags, url], capture_output=True, timeout=120)
        finally:
            server.shutdown()
    return done.stdout.decode(), b"CONSOLE" in done.stderr, requests


_USER = """<meta charset="utf-8"><link rel="icon" href="data:,"><pre id="seen"></pre>%s<script>
window.onload = () => { seen.textContent = JSON.stringify(%s.map((acts, k) => acts.map((act) => {
  const page = frames[k].document;
  for (const field of page.querySelectorAll("[data-header], #rows, #times")) {
    const text = act[field.dataset.header ?? field.id];
    if (text !== undefined || field.id !== "times") field.value = text ?? "";
  }
  page.getElementById("rows").dispatchEvent(new Event("input", { bubbles: true }));
  if ("press" in act) page.querySelectorAll("#pasted button")[act.press].click();
  const all = (within, what) => [...within.querySelectorAll(what)];
  const values = (within) => all(within, "data").map((each) => Number(each.value));
  const rows = (id) => all(page, `#${id} tr`).filter((row) => row.querySelector("td"));
  return {
    result: values(page.getElementById("result")),
    parts: rows("parts").map((row) => [row.cells[0].textContent, ...values(row)]),
    pasted: rows("pasted").map(values),
    text: page.body.innerText,
    width: page.documentElement.scrollWidth,
  };
}))); };
</script>"""


def in_calculators(folder, acts_by_export, width=360):
    """By export, what is seen after each act: a dict of text by a field's header, or by its id."""
    frames = "".join(
        f'<iframe width="{width}" src="{name}/calculator.html"></iframe>' for name in acts_by_export
    )
    acts = json.dumps(list(acts_by_export.values())).replace("<", "\\u003c")
    (folder / "user.html").write_text(_USER % (frames, acts), encoding="utf-8")
    page, logged, requests = visit(folder, "user.html")
    assert not logged
    assert requests == {"/user.html", *(f"/{name}/calculator.html" for name in acts_by_export)}
    seen = json.loads(html.unescape(re.search('<pre id="seen">(.*?)</pre>', page, re.S)[1]))
    return dict(zip(acts_by_export, seen, strict=True))
