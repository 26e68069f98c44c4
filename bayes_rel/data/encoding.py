"""A text file's bytes to text."""

import codecs
import re
from collections.abc import Collection

from bayes_rel.data.code_page import code_page
from bayes_rel.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1f]")
_INVISIBLE = re.compile("[\ufeff\u200b\u200e\u200f\u2060]")
_OTHER_FORMAT = re.compile(
    r'\s*(?:%PDF|<\?xml|<!doctype|<html|<table|\{\s*"|\{\\rtf|\[\s*[{\[])', re.I
)
_MEND = "Save the data as CSV or as an Excel workbook."


def decode(raw: bytes, wanted: Collection[str] = ()) -> tuple[str, tuple[str, ...]]:
    """The text, and a sentence on its encoding where that had to be guessed."""
    reading: tuple[str, ...] = ()
    encoding = _unicode_encoding(raw)
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8":
            raise InputError(f"the file is damaged, or is not text. {_MEND}") from None
        raw = raw.removeprefix(codecs.BOM_UTF8)
        encoding = code_page(raw, wanted)
        text = raw.decode(encoding, errors="replace")
        reading = (f"The file is not UTF-8, and was read as {encoding}.",)
    text = _INVISIBLE.sub("", text).rstrip("\x1a")
    if _CONTROL.search(text) or _OTHER_FORMAT.match(text):
        raise InputError(f"the file is neither a table of text nor a workbook. {_MEND}")
    return text, reading


def _unicode_encoding(raw: bytes) -> str:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    head = raw[:4000]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 20:
        return "utf-16-le" if odd > even else "utf-16-be"
    return "utf-8"
