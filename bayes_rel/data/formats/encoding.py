"""A text file's bytes to text. If it is not Unicode, its few words must tell the code page."""

import codecs
import re
from collections.abc import Collection

from bayes_rel.data.cells import fold
from bayes_rel.errors import InputError

_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp932", "gb18030", "cp949", "big5"]

# The byte pairs of each East Asian code page's punctuation and everyday characters.
_EVERYDAY = {
    "cp932": rb"[\x81-\x83\x88-\x98][\x40-\x7e\x80-\xfc]",
    "cp949": rb"[\xa1-\xa3\xa5\xa7\xb0-\xc8][\xa1-\xfe]",
    "gb18030": rb"[\xa1-\xa3\xa6\xb0-\xd7][\xa1-\xfe]",
    "big5": rb"[\xa1-\xc6][\x40-\x7e\xa1-\xfe]",
}
# These code pages overlap, so that a short word is valid in several. Characters that are common in
# test records tell them apart.
_COMMON_IN_RECORDS = frozenset(
    "强強度试試样樣验驗件编編号號序寿壽命时時间間载載荷应應応力状狀态態失效故障原因数數量值値"
    "模厚温溫循环環次屈服拉伸疲劳勞结結果备備注小天弹彈性断斷裂压壓长長宽寬径徑重测測番破損硬"
    "강도시험편번호수명간하중응력상태고장원인값두께온횟인항복결과비압축길이"
)
_ALPHABETIC = re.compile(rb"[\xc0-\xff][\xdc-\xff]+")  # a word in small Cyrillic or Greek letters
_LONG_KOREAN = 6  # Chinese text of this many characters is seldom valid Korean too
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
    encoding = _detect_unicode(raw)
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8":
            raise InputError(f"the file is damaged, or is not text. {_MEND}") from None
        raw = raw.removeprefix(codecs.BOM_UTF8)
        encoding = _guess_code_page(raw, wanted)
        text = raw.decode(encoding, errors="replace")
        reading = (f"The file is not UTF-8, and was read as {encoding}.",)
    text = _INVISIBLE.sub("", text).rstrip("\x1a")
    if _CONTROL.search(text) or _OTHER_FORMAT.match(text):
        raise InputError(f"the file is neither a table of text nor a workbook. {_MEND}")
    return text, reading


def _detect_unicode(raw: bytes) -> str:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    head = raw[:4000]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 20:
        return "utf-16-le" if odd > even else "utf-16-be"
    return "utf-8"


def _guess_code_page(raw: bytes, wanted: Collection[str]) -> str:
    """`wanted` holds the folded column names that the user gave."""
    sample = b"\n".join(line for line in raw[:100_000].splitlines() if not line.isascii())
    texts = {page: sample.decode(page, errors="replace") for page in _CODE_PAGES}
    names = [name for name in wanted if not name.isascii()]
    named = [p for p in _CODE_PAGES if names and all(name in fold(texts[p]) for name in names)]
    if len(named) == 1:
        return named[0]
    candidates = named or _CODE_PAGES
    asian, common = _guess_east_asian(
        {page: texts[page] for page in _EVERYDAY if page in candidates}
    )
    if asian and common > 1:
        return asian
    # A few accents or a degree sign are too little for detection, and nearly always Western.
    if "cp1252" in candidates and not re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", raw):
        return "cp1252"
    if asian:
        return asian
    words = [word for word in re.findall(rb"[A-Za-z\x80-\xff]{3,}", sample) if not word.isascii()]
    if not named and words and all(map(_ALPHABETIC.fullmatch, words)):
        candidates = ["cp1251", "cp1253"]
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=candidates).best()
    return best.encoding if best else candidates[0]


def _guess_east_asian(texts: dict[str, str]) -> tuple[str | None, int]:
    """The likeliest code page whose characters are everyday ones, and how many are common."""
    scores = {}
    for page, text in texts.items():
        wide = [c for c in text[:5000] if not c.isascii()]
        everyday = sum(bool(re.fullmatch(_EVERYDAY[page], c.encode(page, "replace"))) for c in wide)
        common = sum(c in _COMMON_IN_RECORDS for c in wide)
        if wide and everyday >= (0.7 if 3 * common >= len(wide) else 0.95) * len(wide):
            tiebreak = float(len(wide) >= _LONG_KOREAN) if page == "cp949" else 0.5
            scores[page] = (common, tiebreak)
    best = max(scores, key=lambda page: scores[page], default=None)
    return best, scores[best][0] if best else 0
