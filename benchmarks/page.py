"""The report's size and the time that a slider takes, and the command's help against a peer's."""

import shutil
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from playwright.sync_api import sync_playwright

import hierlasso
from benchmarks.measure import duration, report, seconds

# From the event to the end of the layout, at 30 places.
SLIDE = """() => {
  const slider = document.querySelector("input[type=range]");
  return Array.from({ length: 30 }, (_, i) => {
    const start = performance.now();
    slider.value = Number(slider.min) + (slider.max - slider.min) * (i / 29);
    slider.dispatchEvent(new Event("input"));
    document.body.getBoundingClientRect();
    return performance.now() - start;
  });
}"""


def run():
    olive = hierlasso.datasets.load_olive().drop(columns=["apulia", "area"])
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        path = Path(folder, "report.html")
        page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        for degree in (2, "auto"):
            res = hierlasso.fit(f"oleic ~ poly(., degree={degree})", olive)
            taken = seconds(partial(res.report, path), repeats=1)
            page.goto(path.as_uri())
            times, size = page.evaluate(SLIDE), path.stat().st_size / 1e6
            report(
                f"{len(res.model):,} terms", f"{size:.2f} MB in {duration(taken)}", "2 MB", size < 2
            )
            figures = f"{np.median(times):.0f} ms, at worst {max(times):.0f}"
            report("  a move of a slider", figures, "50 ms", max(times) < 50)
    commands = ([sys.executable, "-m", name, "--help"] for name in ("hierlasso", "pip"))
    ours, theirs = seconds(*(partial(subprocess.check_output, command) for command in commands))
    report("--help", f"{duration(ours)}, {ours / theirs:.2f} of pip's", "0.5 s", ours < 0.5)
