"""Text that the console can print, whatever its encoding."""

import sys
import unicodedata

_PLAIN = {"─": "-", "−": "-", "…": "...", "≤": "<=", "≥": ">=", "∞": "inf", "×": "x", "·": "*"}


def printable(text: str) -> str:
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"

    def spelt(sign: str) -> str:
        if sign.encode(encoding, "ignore").decode(encoding):
            return sign
        name = unicodedata.name(sign, "")
        if name.startswith("GREEK SMALL LETTER"):
            return name.split()[-1].lower()
        return _PLAIN.get(sign) or sign.encode("ascii", "backslashreplace").decode()

    return text.translate({ord(sign): spelt(sign) for sign in set(text) if not sign.isascii()})
