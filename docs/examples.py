"""Run the manual's examples, and write what they print and draw into its pages.

A page's ``python`` blocks run in order, in one namespace and an empty folder. What a block prints
goes into a ``text`` block right after it. A ``NAME.png`` that it saves goes to
``docs/figures/PAGE-NAME.png``, and the page must link it there.
"""

import argparse
import contextlib
import io
import re
import sys
import tempfile
import textwrap
from pathlib import Path
from typing import NamedTuple

import pandas as pd
from PIL import Image

DOCS = Path(__file__).resolve().parent
EXAMPLE = re.compile(
    r"(?P<source>(?P<hardware><!-- needs hardware -->\n)?```python\n(?P<code>.*?)```\n)"
    r"(?:\n```text\n(?P<shown>.*?)```\n)?",
    re.DOTALL,
)
NUMBER_OR_ID = re.compile(r"\b[0-9a-f]{8}\b|[-+−]?\d+(?:[.,]\d+)*\.?(?:e[-+]?\d+)?")
PAGES = [
    page
    for page in (DOCS.parent / "README.md", *sorted(DOCS.glob("*.md")))
    if EXAMPLE.search(page.read_text("utf-8"))
]
MAX_LINES, WIDTH = 30, 110
MAX_FIGURE_BYTES = 100_000


class Outcome(NamedTuple):
    """What a page's examples print, block by block, and the PNGs that they save."""

    printed: list[str]
    drawn: dict[Path, bytes]  # by their place in docs/figures


def run(page: Path) -> Outcome:
    """Run a page's examples. Those that need hardware are only compiled."""
    scope: dict[str, object] = {}
    printed = []
    with (
        tempfile.TemporaryDirectory() as folder,
        contextlib.chdir(folder),
        # pandas would otherwise fit its tables to the terminal.
        pd.option_context("display.width", WIDTH, "display.max_columns", 20),
    ):
        for example in EXAMPLE.finditer(page.read_text("utf-8")):
            code = compile(example["code"], page.name, "exec")
            with contextlib.redirect_stdout(io.StringIO()) as output:
                if not example["hardware"]:
                    exec(code, scope)
            printed.append(excerpt(output.getvalue()))
        drawn = {
            DOCS / "figures" / f"{page.stem.lower()}-{file.name}": file.read_bytes()
            for file in Path(folder).glob("*.png")
        }
    return Outcome(printed, drawn)


def excerpt(output: str) -> str:
    """Cut output after MAX_LINES lines, and wrap its prose, but not its tables."""
    lines = [line.rstrip() for line in output.rstrip().splitlines()]
    if len(lines) > MAX_LINES:
        lines = [*lines[:MAX_LINES], "…"]
    wrapper = textwrap.TextWrapper(WIDTH, subsequent_indent="  ", break_on_hyphens=False)
    return "".join((line if "  " in line.strip() else wrapper.fill(line)) + "\n" for line in lines)


def same_words(shown: str, printed: str) -> bool:
    """Compare without numbers, run IDs and spacing, which differ between machines and versions."""
    old, new = (NUMBER_OR_ID.sub(" # ", text).split() for text in (shown, printed))
    if old[-1:] == new[-1:] == ["…"]:  # a wider number can move the cut
        return all(a == b for a, b in zip(old[:-1], new[:-1], strict=False))
    return old == new


def stale(page: Path, outcome: Outcome) -> list[str]:
    """Say where a page does not show what its examples print and draw."""
    text = page.read_text("utf-8")
    problems = [
        f"It shows\n{example['shown'] or 'nothing'}\nbut prints\n{printed or 'nothing'}"
        for example, printed in zip(EXAMPLE.finditer(text), outcome.printed, strict=True)
        if not same_words(example["shown"] or "", printed)
    ]
    links = re.findall(rf"\]\((?:docs/)?figures/({page.stem.lower()}-[^)]+)\)", text)
    linked, drawn = {DOCS / "figures" / name for name in links}, set(outcome.drawn)
    problems += [f"It draws {file.name}, but does not link it" for file in drawn - linked]
    problems += [f"It links {file.name}, but does not draw it" for file in linked - drawn]
    return problems + [f"{file.name} is missing" for file in drawn if not file.exists()]


def shrink(png: bytes) -> bytes:
    """Return a PNG with a palette, scaled down if that is still too large."""
    image = Image.open(io.BytesIO(png)).convert("RGB")
    while True:
        buffer = io.BytesIO()
        image.quantize(256, Image.Quantize.MAXCOVERAGE).save(buffer, "png", optimize=True)
        if buffer.tell() <= MAX_FIGURE_BYTES:
            return buffer.getvalue()
        image = image.resize((image.width * 4 // 5, image.height * 4 // 5))


def write(page: Path, outcome: Outcome) -> None:
    """Put the output into the page, and the figures into docs/figures."""
    blocks = iter(f"\n```text\n{own}```\n" if own else "" for own in outcome.printed)
    text = EXAMPLE.sub(lambda example: example["source"] + next(blocks), page.read_text("utf-8"))
    page.write_text(text, "utf-8")
    for file, png in outcome.drawn.items():
        file.write_bytes(shrink(png))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pages", nargs="*", help="such as README or survey; by default, all")
    known = {page.stem: page for page in PAGES}
    names = [Path(name).stem for name in parser.parse_args().pages] or list(known)
    if unknown := [name for name in names if name not in known]:
        parser.error(f"no examples in {', '.join(unknown)}; choose from {', '.join(known)}")
    status = 0
    for page in (known[name] for name in names):
        write(page, outcome := run(page))
        for problem in stale(page, outcome):
            print(f"{page.name}: {problem}", file=sys.stderr)
            status = 1
    return status


if __name__ == "__main__":
    sys.exit(main())
