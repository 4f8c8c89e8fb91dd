"""CSV text in which a spreadsheet finds no formula."""

from __future__ import annotations

import csv
import re

import pandas as pd

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
# Where a spreadsheet may start another cell. A number after a space is prose, as in "1, -2 MHz".
_INNER_FORMULA = re.compile(r"""([,;\t\r\n]"*(?! -\d)[ "]*)(?=[=+\-@])""")


def csv_text(table: pd.DataFrame, *, read_back: bool = False) -> str:
    """Return a table as CSV, with an apostrophe before each text that would be a formula.

    With ``read_back`` it is a space, which ``analyze`` drops in every release.
    """

    def guard(cell: object) -> object:
        if not isinstance(cell, str) or _NUMBER.fullmatch(cell):
            return cell
        mark, text = (" ", cell) if read_back else ("'", _INNER_FORMULA.sub(r"\1'", cell))
        return mark + text if _FORMULA.match(text) else text

    texts = table.select_dtypes(exclude="number").astype(object)
    guarded = table.copy()
    for name in texts:
        guarded[name] = pd.Series(map(guard, texts[name]), table.index, dtype=object)
    # Unless it is in quotes, read_csv(comment="#") cuts a row at a #.
    needs_quotes = any(re.search("[#\r]", str(cell)) for cell in texts.to_numpy().flat)
    return guarded.to_csv(
        index=False,
        lineterminator="\n",
        quoting=csv.QUOTE_NONNUMERIC if needs_quotes else csv.QUOTE_MINIMAL,
    )


def comment_line(text: str) -> str:
    """Return a text as one line that starts with #."""
    return "# " + _INNER_FORMULA.sub(r"\1'", " ".join(text.split())) + "\n"
