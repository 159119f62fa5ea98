"""Whole commands against those of the first release, which is taken from git."""

import tempfile
from pathlib import Path

from releases import SHARED_STUDIES, TODAY, checked_out, seconds
from timing import show

RELEASE = "6349af7"
OFFICE = SHARED_STUDIES / "office.toml"


def compare(roots, scratch, name, command, study, most, repeats):
    """The least of some turns. Returns what the first took more than that."""
    turns = [[seconds(root, scratch, command, study) for root in roots] for _ in range(repeats)]
    now, then = (min(each) for each in zip(*turns, strict=True))
    show(f"{name}, over {RELEASE}", now / then, most=most, note=f"{now:.2f} s and {then:.2f} s")
    return turns[0][0] - now, turns[0][1] - then


def main(scratch):
    roots, five = (TODAY, checked_out(RELEASE, scratch)), "five_story_isolated.toml"
    compare(roots, scratch, "check", "check", five, 0.5, 8)
    now, then = compare(roots, scratch, five, "run", five, 0.5, 6)
    show("A first run's compiling", now / then, most=0.5, note=f"{now:.1f} s and {then:.1f} s")
    compare(roots, scratch, "tendon_layouts.toml", "run", "tendon_layouts.toml", 0.5, 4)
    if OFFICE.exists():
        compare(roots, scratch, "The sturdy office", "run", OFFICE, 1.5, 2)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(Path(folder))
