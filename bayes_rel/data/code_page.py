"""Guessing the code page of text that is not Unicode, from the few words of a table's header."""

import re
from collections.abc import Collection

from bayes_rel.data.cells import fold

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
_TELLING = frozenset(
    "强強度试試样樣验驗件编編号號序寿壽命时時间間载載荷应應応力状狀态態失效故障原因数數量值値"
    "模厚温溫循环環次屈服拉伸疲劳勞结結果备備注小天弹彈性断斷裂压壓长長宽寬径徑重测測番破損硬"
    "강도시험편번호수명간하중응력상태고장원인값두께온횟인항복결과비압축길이"
)
_ALPHABETIC = re.compile(rb"[\xc0-\xff][\xdc-\xff]+")  # a word in small Cyrillic or Greek letters
_LONG_KOREAN = 6  # Chinese text of this many characters is seldom valid Korean too


def code_page(raw: bytes, wanted: Collection[str]) -> str:
    """`wanted` holds the folded column names that the user gave."""
    sample = b"\n".join(line for line in raw[:100_000].splitlines() if not line.isascii())
    texts = {page: sample.decode(page, errors="replace") for page in _CODE_PAGES}
    names = [name for name in wanted if not name.isascii()]
    named = [p for p in _CODE_PAGES if names and all(name in fold(texts[p]) for name in names)]
    if len(named) == 1:
        return named[0]
    candidates = named or _CODE_PAGES
    asian, telling = _east_asian({page: texts[page] for page in _EVERYDAY if page in candidates})
    if asian and telling > 1:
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


def _east_asian(texts: dict[str, str]) -> tuple[str | None, int]:
    """The likeliest code page whose characters are everyday ones, and how many of them tell."""
    scores = {}
    for page, text in texts.items():
        wide = [c for c in text[:5000] if not c.isascii()]
        everyday = sum(bool(re.fullmatch(_EVERYDAY[page], c.encode(page, "replace"))) for c in wide)
        telling = sum(c in _TELLING for c in wide)
        if wide and everyday >= (0.7 if 3 * telling >= len(wide) else 0.95) * len(wide):
            scores[page] = (telling, len(wide) >= _LONG_KOREAN if page == "cp949" else 0.5)
    best = max(scores, key=lambda page: scores[page], default=None)
    return best, scores[best][0] if best else 0
