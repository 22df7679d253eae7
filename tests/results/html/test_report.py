import html
import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from lamella.results.html.page import keys_html
from lamella.results.html.report import run_report, write_study_report
from lamella.results.types import Column, Plot, Table

HOSTILE = "</script><!--<script><img src=x onerror=document.title=1><b>&amp;\"'%{x}"
CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser"))), None)
in_browser = pytest.mark.skipif(CHROMIUM is None, reason="no chromium on PATH")

# Uses the page as a reader would, and leaves what it saw in an attribute. Frames are driven by a
# timer, because the browser's virtual clock draws none.
BEFORE = """<script>
requestAnimationFrame = (draw) => setTimeout(() => draw(performance.now()), 100);
IntersectionObserver = class {
  constructor(tell) { this.observe = () => tell([{ isIntersecting: true }]); }
};
</script>"""
AFTER = """<script>(async () => {
const all = (selector) => [...document.querySelectorAll(selector)];
const pause = () => new Promise((resume) => setTimeout(resume, 300));
const pixels = (c) => new Uint32Array(c.getContext("2d", { willReadFrequently: true })
  .getImageData(0, 0, c.width, c.height).data.buffer);
const pictures = () => all("canvas").map((canvas) => canvas.toDataURL());
const changed = (before) => pictures().map((picture, i) => picture !== before[i]);
const seen = {};
await pause();
seen.painted = all("canvas").map(pixels).map((p) => p.filter((c) => ~c).length / p.length);
let before = pictures();
await pause();
seen.moving = changed(before);
for (const box of all("input[name=animate]:checked")) box.click();
await pause();
before = pictures();
for (const canvas of all("canvas")) {
  for (const [type, clientX] of [["pointerdown", 0], ["pointermove", 60], ["pointerup", 60]]) {
    canvas.dispatchEvent(new PointerEvent(type, { clientX }));
  }
}
await pause();
seen.turned = changed(before);
seen.lines = all(".scatterlayer .js-line").length;
seen.labels = all(".legendtext").map((label) => label.textContent);
seen.legends = all(".viewer .legend").map((legend) => legend.innerText.split("\\n"));
const range = all("input[type=range]").filter((own) => own.min === "-2")[0];
if (range) {
  before = pictures();
  range.value = -1;
  range.dispatchEvent(new Event("input"));
  all("button").find((button) => button.textContent === "peak").click();
  await pause();
  seen.cut = all(".viewer .legend")[1].innerText.split("\\n").filter(Boolean);
  seen.redrawn = changed(before)[1];
}
seen.options = all("select[aria-label=Shape] option").map((option) => option.textContent);
seen.injected = all("main img, main b, .chart a[href]").length;
seen.fetched = performance.getEntriesByType("resource").length;
seen.title = document.title;
document.body.replaceChildren();
document.body.dataset.seen = JSON.stringify(seen);
})();</script>"""


def browse(page, folder):
    page = page.replace(b"</head>", BEFORE.encode() + b"</head>", 1)
    (folder / "driven.html").write_bytes(page + AFTER.encode())
    flags = [
        "--headless",
        "--disable-gpu",
        "--disable-quic",
        "--no-first-run",
        "--disable-background-networking",
        "--disable-component-update",
        "--disable-sync",
        "--host-resolver-rules=MAP * ~NOTFOUND",
        "--enable-logging=stderr",
        "--virtual-time-budget=3000",
        "--window-size=1100,800",
        f"--user-data-dir={folder / 'profile'}",
        *["--no-sandbox"] * (os.geteuid() == 0),
    ]
    command = [CHROMIUM, *flags, "--dump-dom", (folder / "driven.html").as_uri()]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True)
    assert [line for line in done.stderr.splitlines() if ":CONSOLE" in line] == []
    return json.loads(html.unescape(re.search('data-seen="([^"]*)"', done.stdout)[1]))


@in_browser
def test_a_run_in_the_browser(tmp_path, made_up):
    results = made_up(name=HOSTILE, plots=True)
    results.warnings.append(HOSTILE)
    seen = browse(run_report(results), tmp_path)
    assert min(seen["painted"]) > 0.05
    assert seen["moving"] == [False, False, True]  # the mesh, the static state, the modes
    assert seen["turned"] == [True, True, True]
    assert seen["legends"][1] == ["von Mises [MPa]", "200", "150", "100", "50", "0"]
    assert seen["cut"][1:] == ["≥ 20", "15", "10", "5", "0", "peak 200"]
    assert seen["redrawn"]
    assert seen["lines"] == 1
    assert seen["labels"] == [f"probe = {HOSTILE}"]
    assert seen["options"][0] == seen["legends"][0][0] == HOSTILE
    assert seen["title"] == results.title
    assert seen["injected"] == seen["fetched"] == 0


@in_browser
def test_a_failed_plane_stress_run_in_the_browser(tmp_path, block, made_up):
    results = made_up(first=0, status="failed", grid=block(cell_name="triangle6"))
    seen = browse(run_report(results), tmp_path)
    assert len(seen["painted"]) == 2
    assert min(seen["painted"]) > 0.05


@in_browser
def test_a_study_in_the_browser(tmp_path):
    columns = [Column("material"), Column("wall", "m"), Column("f", "Hz")]
    rows = [[name, wall, 1e4 * wall] for name in ("steel", HOSTILE) for wall in (1e-3, 2e-3)]
    plots = [
        Plot("by wall", "sweep", "wall", ["f"], log_y=True, series="material"),
        Plot("by material", "sweep", "material", ["f"]),
    ]
    path = tmp_path / "report.html"
    write_study_report(path, HOSTILE, [Table("sweep", columns, rows)], plots, [], {"format": 1})
    seen = browse(path.read_bytes(), tmp_path)
    assert seen["labels"] == ["material = steel", f"material = {HOSTILE}"]
    assert seen["lines"] == 2
    assert seen["injected"] == seen["fetched"] == 0


def test_failures_and_warnings_come_before_any_number(made_up):
    results = made_up(status="failed")
    results.warnings.append("The mesh is coarse.")
    page = run_report(results).decode()
    texts = ["It did not converge.", "The mesh is coarse.", "78.5 g", "sag [µm]", "210 GPa"]
    places = [page.index(text) for text in texts]
    assert places == sorted(places)


def test_a_large_run_gives_a_bounded_page(block, made_up):
    results = made_up(grid=block((120, 120, 1)), modes=1, plots=True)
    results.analyses["modes"].shapes *= 200
    results.analyses["bend"].tables[0].rows.extend(
        [["bend", 1 / n, 1e-3 / n] for n in range(1, 50_000)]
    )
    page = run_report(results)
    assert len(page) < 15e6
    assert b"59 of 200 shapes" in page
    assert b"the first 1000 of 50010 rows" in page


def test_writing_a_run_imports_nothing_heavy(tmp_path):
    script = (
        "import sys; from conftest import *; write_run(sys.argv[1], made_up(plots=True))\n"
        "print(*{'matplotlib', 'meshio', 'plotly', 'pint', 'scipy'} & sys.modules.keys())"
    )
    command = [sys.executable, "-c", script, tmp_path]
    assert subprocess.check_output(command, cwd=Path(__file__).parents[1], text=True).strip() == ""


def test_a_title_is_not_read_as_a_quantity():
    cards = keys_html({"title": "0.50 m", "geometry": {"length": "0.5 m"}})
    assert "<dd>0.50 m</dd>" in cards and "<dd>500 mm</dd>" in cards
