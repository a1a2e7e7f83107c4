"""Renew the picture in the README and the manual from the demo's report. It needs Chromium."""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from PIL import Image

from opriskest.cli import main

PICTURE = Path(__file__).parents[1] / "docs" / "images" / "report.png"
_BROWSERS = "chromium", "chromium-browser", "google-chrome"
_SIZE = 1700, 960
# The first page on the left, and the first plots on the right.
_LAYOUT = """<style>
body { max-width: none; padding: 1.5rem; columns: 2; column-gap: 3rem; }
body { column-rule: 1px solid var(--rule); }
nav, main > section:not(#summary, #overview, #cells), #cells > :not(#cell-1) { display: none; }
:is(#overview, #cell-1) > :not(figure) { display: none; }
#overview { break-before: column; }
#cell-1 { border: none; }
</style>"""


def photograph(page: Path, browser: str) -> Image.Image:
    """Return what the browser shows of a local page."""
    shot = page.with_suffix(".png")
    flags = "headless disable-gpu hide-scrollbars no-first-run disable-background-networking"
    command = [browser, *(f"--{flag}" for flag in flags.split())]
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        command.append("--no-sandbox")  # Chromium does not start as root without it.
    command += [
        f"--user-data-dir={page.parent / 'profile'}",
        "--window-size={},{}".format(*_SIZE),
        f"--screenshot={shot}",
    ]
    subprocess.run([*command, page.as_uri()], check=True, capture_output=True)
    return Image.open(shot).convert("RGB")


if __name__ == "__main__":
    if not (browser := next(filter(None, map(shutil.which, _BROWSERS)), None)):
        sys.exit(f"None of {', '.join(_BROWSERS)} is on the PATH.")
    with tempfile.TemporaryDirectory() as folder:
        page = Path(folder) / "report.html"
        if status := main(["demo", "--seed", "1", "--report", str(page)]):
            sys.exit(status)
        laid_out = page.read_text(encoding="utf-8").replace("</head>", f"{_LAYOUT}</head>")
        page.write_text(laid_out, encoding="utf-8")
        photograph(page, browser).quantize(256, Image.Quantize.MAXCOVERAGE).save(PICTURE)
