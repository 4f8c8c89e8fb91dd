"""The parts of a page. They are built as a tree, whose writer escapes every text."""

from __future__ import annotations

import base64
import io
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, NamedTuple
from xml.etree.ElementTree import Element

import pandas as pd

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MEDIA = {"csv": "text/csv", "json": "application/json", "png": "image/png"}


class Section(NamedTuple):
    """A heading, and what stands under it."""

    title: str
    content: list[Element]


def tag(name: str, /, *children: Element | str, style: str = "", **attributes: str) -> Element:
    """Return an element. ``style`` is its class in the style sheet."""
    element = Element(name, attributes | ({"class": style} if style else {}))
    for child in children:
        if not isinstance(child, str):
            element.append(child)
        elif len(element):
            element[-1].tail = (element[-1].tail or "") + child
        else:
            element.text = (element.text or "") + child
    return element


def remark(text: str) -> Element:
    return tag("p", text, style="remark")


def bullets(lines: Iterable[str]) -> Element:
    return tag("ul", *(tag("li", line) for line in lines))


def facts(entries: Mapping[str, str]) -> Element:
    """Return names and their values, without those that are empty."""
    pairs = ((tag("dt", name), tag("dd", text)) for name, text in entries.items() if text)
    return tag("dl", *(part for pair in pairs for part in pair))


def table(frame: pd.DataFrame) -> Element:
    """Return a table that scrolls by itself on a narrow screen."""
    head = tag("tr", *(tag("th", str(name)) for name in frame.columns))
    rows = (tag("tr", *(tag("td", str(cell)) for cell in row)) for row in frame.to_numpy())
    return tag("div", tag("table", tag("thead", head), tag("tbody", *rows)), style="scroll")


def folded(summary: str, *content: Element) -> Element:
    return tag("details", tag("summary", summary), *content)


def image(figure: Figure, description: str) -> Element:
    figure.savefig(buffer := io.BytesIO(), format="png", dpi=150)
    return tag("img", src=_address(buffer.getvalue(), "png"), alt=description)


def download(name: str, content: bytes) -> Element:
    """Return a link to a file that the page itself holds."""
    address = _address(content, name.rpartition(".")[2])
    return tag("a", name, href=address, download=name, style="download")


def _address(content: bytes, suffix: str) -> str:
    return f"data:{_MEDIA[suffix]};base64,{base64.b64encode(content).decode()}"
