"""Text for a console that lacks some of our characters, as a Windows code page does."""

from __future__ import annotations

import codecs
import re
import sys
import unicodedata

SPELL_OUT = "qiskit_spam_qns.spell_out"
"""The name of an error handler for codecs, which writes S⁺ as S+ and α as alpha."""

_SIGNS = {"−": "-", "–": "-", "—": "-", "±": "+/-", "∓": "-/+", "×": "x", "·": "*", "’": "'"}
_SIGNS |= {"≤": "<=", "≥": ">=", "≪": "<<", "≫": ">>", "⟨": "<", "⟩": ">", "′": "'"}
_SIGNS |= {"µ": "u", "²": "^2", "³": "^3", "°": " deg", "√": "sqrt", "∞": "inf", "λ": "lambda"}


def printable(text: str) -> str:
    """Return a text with what the standard output cannot encode spelled out."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return text.encode(encoding, SPELL_OUT).decode(encoding)


def _spelling(character: str) -> str:
    plain = unicodedata.normalize("NFKC", character)
    if sign := _SIGNS.get(character) or _SIGNS.get(plain):
        return sign
    name = unicodedata.name(character, "")
    if greek := re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", name):
        return greek[2].lower() if greek[1] == "SMALL" else greek[2].title()
    return plain.encode("ascii", "backslashreplace").decode()


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    return "".join(map(_spelling, error.object[error.start : error.end])), error.end


codecs.register_error(SPELL_OUT, _spell_out)
