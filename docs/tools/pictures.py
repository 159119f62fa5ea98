"""Make the manual's pictures, and the output that the tutorial quotes, from real runs.

Run it as `make pictures`. It needs Chromium or Chrome on the PATH, or its path in CHROMIUM.
"""

import io
import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from PIL import Image
from playwright.sync_api import sync_playwright

DOCS = Path(__file__).parent.parent
PICTURES = DOCS / "pictures"
TUTORIALS = ("tutorial-earthquake.md", "tutorial-wind.md")
# For each picture, the run and the report's figure that it is a copy of.
FIGURES = {
    "office-stiffness.svg": ("office", "stiffness_curve"),
    "tower-thresholds.svg": ("tower", "threshold_curve"),
    "corrections.svg": ("isolated", "gain_curve"),
}
REPORTS = ("office", "tower")
WIDTH, SHARPNESS, COLOURS = 860, 1.5, 256

_FILE = re.compile(r"(?ms)^`([\w.]+)`\n\n```\w+\n(.*?)^```")
_COMMAND = re.compile(r"(?m)^rbcontrol ([^#\n]*)")
_QUOTED = re.compile(r"(?ms)^(<!-- output of: rbcontrol ([^\n]*) -->\n```text\n).*?^```")


def rbcontrol(arguments: str, folder: Path) -> str:
    """Run a command in the folder, and return what it prints."""
    program = Path(sys.executable).with_name("rbcontrol")
    command = [program, *arguments.split()]
    return subprocess.run(command, cwd=folder, check=True, stdout=subprocess.PIPE, text=True).stdout


def follow(tutorial: Path, folder: Path) -> None:
    """Do what the page says, and bring the output that it quotes up to date."""
    text = tutorial.read_text("utf-8")
    for name, contents in _FILE.findall(text):
        (folder / name).write_text(contents, "utf-8")
    printed = {line.strip(): rbcontrol(line, folder) for line in _COMMAND.findall(text)}
    tutorial.write_text(_QUOTED.sub(lambda old: f"{old[1]}{printed[old[2]]}```", text), "utf-8")


def photograph(folder: Path) -> None:
    """Save the head of each report, down to the end of its answer."""
    found = filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome")))
    program = os.environ.get("CHROMIUM") or next(found, None)
    if program is None:
        sys.exit("Chromium was not found. Install it, or set CHROMIUM to its path.")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program)
        page = browser.new_page(
            viewport={"width": WIDTH, "height": 600}, device_scale_factor=SHARPNESS
        )
        for name in REPORTS:
            page.goto((folder / name / "report.html").as_uri())
            height = page.locator(".answer").first.evaluate("e => e.getBoundingClientRect().bottom")
            area = {"x": 0, "y": 0, "width": WIDTH, "height": height + 10}
            shot = Image.open(io.BytesIO(page.screenshot(clip=area, full_page=True)))
            small = shot.convert("RGB").quantize(COLOURS, Image.Quantize.MAXCOVERAGE, dither=0)
            small.save(PICTURES / f"{name}-report.png", optimize=True)
        browser.close()


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for tutorial in TUTORIALS:
            follow(DOCS / tutorial, folder)
        rbcontrol("examples five_story_isolated", folder)
        rbcontrol("run five_story_isolated.toml --out isolated", folder)
        for picture, (run, figure) in FIGURES.items():
            shutil.copyfile(folder / run / "figures" / f"{figure}.svg", PICTURES / picture)
        photograph(folder)


if __name__ == "__main__":
    main()
