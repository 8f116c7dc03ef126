"""From bytes to text.

A case has a few names in a code page, too little for the statistics of a detector. So each common
code page is tried, and the one whose words look least odd is taken, with a warning.
"""

import codecs
import re
import unicodedata
import warnings
from collections.abc import Collection, Iterable
from contextlib import suppress
from itertools import pairwise

from iesx.case.limits import UnreadableError
from iesx.errors import IesxWarning

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_WESTERN = "äöüßàáâãåæçèéêëíîïñóôõøùúûœ"
# The usual letters of each code page of one byte, in the order of preference.
_ALPHABETS = {
    "cp1252": _WESTERN,
    "cp1250": "ąćęłńóśźżáčďéěíňřšťúůýžäöüőűôľăâîşţđ",
    "cp1251": "абвгдеёжзийклмнопрстуфхцчшщъыьэюяіїєґ",
    "cp1254": "çğıöşüâ",
    "cp850": _WESTERN,
    "mac_roman": _WESTERN,
}
# The first bytes of the common characters of each code page of two bytes.
_COMMON = {
    "gb18030": ("gb2312", {*range(0xA1, 0xA4), *range(0xB0, 0xD8)}),
    "cp950": ("cp950", set(range(0xA1, 0xC7))),
    "cp932": ("cp932", set(range(0x81, 0x99))),
    "cp949": ("euc_kr", set(range(0xB0, 0xC9))),
}
_ORDER = dict.fromkeys(["cp1252", *_COMMON, *_ALPHABETS])
_SYMBOLS = "€£¥°²³µ·×½±§©®–—’\u00a0"
_PUNCTUATION = "„“”‘‚«»…•"
_SEPARATORS = re.compile(r"[\x00-/:-@]+")  # none is the second byte of a character
_SAMPLE = 300  # words


def foreign_words(text: str) -> list[str]:
    if text.isascii():
        return []
    return [word for word in dict.fromkeys(_SEPARATORS.split(text)) if not word.isascii()]


def words_of_unicode_files(contents: Iterable[bytes]) -> set[str]:
    found: set[str] = set()
    for data in contents:
        with suppress(UnreadableError):
            found.update(foreign_words(_as_unicode(data) or ""))
    return found


def decode(data: bytes, source: str, encoding: str = "", known: Collection[str] = ()) -> str:
    """`encoding` is for a file that is not Unicode. `known` words can prove a code page."""
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise UnreadableError("this is a workbook or an archive, not text. Save it as CSV.")
    text = _as_unicode(data)
    if text is None:
        text = _strictly(data, encoding) if encoding else _by_guess(data, source, known)
    if "\0" in text:
        raise UnreadableError("this is not text. Save the file as UTF-8.")
    return re.sub(r"\r+\n|\r", "\n", text).rstrip("\x1a").lstrip("\ufeff")


def _strictly(data: bytes, encoding: str) -> str:
    try:
        return data.decode(encoding)
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise UnreadableError(
            f"line {line} is not {encoding.removesuffix('-sig')} text. Save the file as UTF-8."
        ) from error


def _as_unicode(data: bytes) -> str | None:
    if marked := next((name for mark, name in _MARKS if data.startswith(mark)), None):
        return _strictly(data, marked)
    even, odd = (data[start:4000:2].count(0) for start in (0, 1))
    if 8 * max(even, odd) > len(data[:4000]):
        return _strictly(data, "utf-16-be" if even > odd else "utf-16-le")
    try:
        return data.decode()
    except UnicodeDecodeError:
        return None


def _by_guess(data: bytes, source: str, known: Collection[str]) -> str:
    readings: list[tuple[bool, float, int, str, list[str]]] = []
    for name in _ORDER:
        with suppress(UnicodeDecodeError):
            words = foreign_words(data.decode(name))[:_SAMPLE]
            oddness = sum(_oddness(word[:50], name) for word in words if word not in known)
            unproven = [word for word in words if word not in known]
            readings.append((bool(unproven), oddness, len(readings), name, unproven))
    _, oddness, _, name, unproven = min(readings)
    advice = 'set files.encoding, such as "cp1252" or "gbk", or save the file as UTF-8.'
    if 2 * oddness > sum(not letter.isascii() for word in unproven for letter in word[:50]):
        line = data.count(b"\n", 0, next(at for at, byte in enumerate(data) if byte > 127)) + 1
        raise UnreadableError(f"line {line} is not UTF-8, and its code page is unclear: {advice}")
    if unproven:
        reading = f'It is read as {name}, which gives "{unproven[0][:40]}"'
        message = f"{source} is not UTF-8. {reading}. If that is wrong, {advice}"
        warnings.warn(message, IesxWarning, stacklevel=2)
    return data.decode(name)


def _oddness(word: str, code_page: str) -> float:
    foreign = [letter for letter in word if not letter.isascii()]
    if code_page in _COMMON:
        standard, firsts = _COMMON[code_page]
        codes = [letter.encode(standard, "ignore") for letter in foreign]
        rare = sum(0.5 if code else 1 for code in codes if len(code) < 2 or code[0] not in firsts)
        return rare + 0.5 * len(
            re.findall(r"[a-z][^\0-\x7f](?![^\0-\x7f])|(?<![^\0-\x7f])[^\0-\x7f][a-z]", word)
        )
    odd = sum(
        letter.lower() not in _ALPHABETS[code_page] and letter not in _SYMBOLS
        for letter in "".join(c for c in word.strip(_PUNCTUATION) if not c.isascii())
    )
    odd += len(re.findall(rf"[^\W\d_][{_SYMBOLS[:-4]}][^\W\d_]|[£¥][^\W\d_]", word))
    for first, second in pairwise(word):
        if not (first + second).isascii():
            odd += first.islower() and second.isupper()
            odd += first.isalpha() and second.isalpha() and _script(first) != _script(second)
    if code_page == "cp1251":
        return odd + 0.5 * bool(re.match(r"[^\0-\x7f]{2}", word) and word[:2].isupper())
    runs = re.findall(r"[^\0-\x7f]{2,}", word)
    return odd + sum(len(run) - 1.75 + 0.5 * (run == word or run[1].isupper()) for run in runs)


def _script(letter: str) -> bool:
    return unicodedata.name(letter, "").startswith("CYRILLIC")
