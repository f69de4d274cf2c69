"""The encoding of labels in a file that does not state it, such as a header or a dBase table."""

import codecs
import re
from collections.abc import Iterable

WESTERN = "cp1252"
# The byte pairs of each code page's everyday characters. Text in another one seldom keeps to them.
# The first wins a tie.
_EVERYDAY = {
    "cp950": rb"[\xa1-\xc5].|\xc6[\x40-\x7e]",
    "gbk": rb"[\xa1\xa3\xb0-\xd7][\xa1-\xfe]",
    "cp932": rb"[\x81-\x83\x88-\x98].",
}
_HANGUL = rb"[\xb0-\xc8][\xa1-\xfe]"
_ENOUGH_PAIRS = 12  # So many Chinese characters would hardly all look like Hangul.


def decoded(label: bytes, encoding: str, errors: str = "replace") -> str:
    """A label's text, without the half of a character that a fixed width has cut off."""
    return codecs.getincrementaldecoder(encoding)(errors).decode(label)


def likeliest_encoding(labels: Iterable[bytes]) -> str:
    """UTF-8, or the Chinese, Japanese, Korean, Cyrillic or Western code page that fits best."""
    foreign = [label for label in set(labels) if not label.isascii()]
    text = b"\n".join(foreign)
    if not foreign or (_fits(foreign, "utf-8") and not text.decode(errors="ignore").isascii()):
        return "utf-8"
    # Accents and signs come singly or in twos, inside words of plain letters.
    rest = re.sub(rb"(?<![\x80-\xff])[\xb0\xb2\xb3\xb5](?![\x80-\xff])", b"a", text)
    words = [word for word in re.findall(rb"[A-Za-z\x80-\xff]+", rest) if not word.isascii()]
    if all(re.search(rb"[A-Za-z]{2}", w) and not re.search(rb"[\x80-\xbf]", w) for w in words):
        return WESTERN
    pairs = re.findall(rb"[\x81-\xfe].", text)

    def share(pattern: bytes) -> float:
        return sum(bool(re.fullmatch(pattern, pair)) for pair in pairs) / max(len(pairs), 1)

    if len(set(pairs)) >= _ENOUGH_PAIRS and share(_HANGUL) == 1:
        return "cp949"
    shares = {name: share(usual) for name, usual in _EVERYDAY.items() if _fits(foreign, name)}
    if max(shares.values(), default=0) >= 0.5:
        return max(shares, key=shares.__getitem__)
    return "cp1251" if re.search(rb"[\xe0-\xff]{4}", text) else WESTERN


def _fits(labels: list[bytes], encoding: str) -> bool:
    try:
        for label in labels:
            decoded(label, encoding, "strict")
    except UnicodeDecodeError:
        return False
    return True
