"""From bytes to text.

A case has only a few names in a code page, and from so little chardet alone often reads letters
of two scripts into one word. So spelling narrows the choice, and chardet makes it.
"""

import codecs
import re
import warnings
from collections.abc import Collection, Iterable
from contextlib import suppress
from itertools import pairwise

from iesx.case.limits import UnreadableError
from iesx.errors import IesxWarning

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_WESTERN = "äöüßàáâãåæçèéêëíîïñóôõøùúûœ"
# The usual letters of each code page of one byte.
_ALPHABETS = {
    "cp1252": _WESTERN,
    "cp1250": "ąćęłńóśźżáčďéěíňřšťúůýžäöüőűôľăâîşţđ",
    "cp1251": "абвгдеёжзийклмнопрстуфхцчшщъыьэюяіїєґ",
    "cp1253": "αβγδεζηθικλμνξοπρσςτυφχψωάέήίόύώϊϋΐΰ",
    "cp1254": "çğıİöşüâ",
    "cp1257": "ąčęėįšųūžāēģīķļņäöõü",
    "cp850": _WESTERN,
    "mac_roman": _WESTERN,
}
# For each code page of two bytes: its national standard, and its common characters' lead bytes.
_LEAD_BYTES = {
    "gb18030": ("gb2312", {*range(0xA1, 0xA4), *range(0xB0, 0xD8)}),
    "cp950": ("cp950", set(range(0xA1, 0xC7))),
    "cp932": ("cp932", set(range(0x81, 0x99))),
    "cp949": ("euc_kr", set(range(0xB0, 0xC9))),
}
_CHARDET_NAMES = {"cp950": "big5hkscs", "mac_roman": "mac-roman"}
_SYMBOLS = "€£¥°²³µ·×½±§©®–—’\u00a0"
_PUNCTUATION = "„“”‘‚«»…•"
_SEPARATORS = re.compile(r"[\x00-/:-@]+")
_RARE_LETTER = re.compile("[\u0260-\u02b8\u02e0-\u037f\u03d0-\u03ff\u0460-\u052f]")
_SAMPLE = 300  # words
_ADVICE = 'set files.encoding, such as "cp1252" or "gbk", or save the file as UTF-8.'


def foreign_words(text: str) -> list[str]:
    if text.isascii():
        return []
    return [word for word in dict.fromkeys(_SEPARATORS.split(text)) if not word.isascii()]


def words_of_unicode_files(contents: Iterable[bytes]) -> set[str]:
    words: set[str] = set()
    for data in contents:
        with suppress(UnreadableError):
            words.update(foreign_words(_as_unicode(data) or ""))
    return words


def decode(data: bytes, source: str, encoding: str = "", known: Collection[str] = ()) -> str:
    """`encoding` is for a file that is not Unicode. `known` words can prove a code page."""
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise UnreadableError("this is a workbook or an archive, not text. Save it as CSV.")
    text = _as_unicode(data)
    if text is None:
        text = _strictly(data, encoding) if encoding else _by_guess(data, source, known)
    elif _may_be_gbk(text, data):
        if not encoding:
            _warn(f"{source} may be UTF-8 or GBK", "UTF-8", foreign_words(text)[0])
        text = _strictly(data, encoding or "utf-8")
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
    if marked := next((name for mark, name in _BYTE_ORDER_MARKS if data.startswith(mark)), None):
        return _strictly(data, marked)
    even, odd = (data[start:4000:2].count(0) for start in (0, 1))
    if 8 * max(even, odd) > len(data[:4000]):
        return _strictly(data, "utf-16-be" if even > odd else "utf-16-le")
    try:
        return data.decode()
    except UnicodeDecodeError:
        return None


def _may_be_gbk(text: str, data: bytes) -> bool:
    """A few Chinese words are also valid UTF-8, for letters that are hardly used."""
    if not _RARE_LETTER.search(text):
        return False
    return data.decode("gb2312", "ignore").encode("gb2312") == data


def _warn(problem: str, encoding: str, word: str) -> None:
    reading = f'It is read as {encoding}, which gives "{word[:40]}"'
    warnings.warn(f"{problem}. {reading}. If that is wrong, {_ADVICE}", IesxWarning, stacklevel=2)


def _by_guess(data: bytes, source: str, known: Collection[str]) -> str:
    unproven: dict[str, list[str]] = {}  # by code page
    for page in dict.fromkeys(["cp1252", *_LEAD_BYTES, *_ALPHABETS]):
        with suppress(UnicodeDecodeError):
            words = foreign_words(data.decode(page))[:_SAMPLE]
            unproven[page] = [word[:50] for word in words if word not in known]
            if not unproven[page]:
                return data.decode(page)
    errors = {page: sum(_spelling_errors(w, page) for w in unproven[page]) for page in unproven}
    fewest = min(errors.values())
    page = _likeliest({page: unproven[page] for page in errors if errors[page] == fewest})
    if 2 * fewest > sum(not letter.isascii() for letter in "".join(unproven[page])):
        line = data.count(b"\n", 0, next(at for at, byte in enumerate(data) if byte > 127)) + 1
        raise UnreadableError(f"line {line} is not UTF-8, and its code page is unclear: {_ADVICE}")
    _warn(f"{source} is not UTF-8", page, unproven[page][0])
    return data.decode(page)


def _likeliest(readings: dict[str, list[str]]) -> str:
    """Of code pages that spell equally well. The Western one is by far the commonest."""
    first = next(iter(readings))
    if first == "cp1252" or len(readings) == 1:
        return first
    import chardet

    # Chinese has no spaces, so they would count for Korean.
    sample = ("" if "gb18030" in readings else " ").join(readings[first]).encode(first)
    pages = {_CHARDET_NAMES.get(page, page): page for page in readings}
    guess = chardet.detect(
        sample, include_encodings=pages, no_match_encoding=next(iter(pages)), compat_names=False
    )
    return pages.get(guess["encoding"] or "", first)


def _spelling_errors(word: str, page: str) -> float:
    if page in _LEAD_BYTES:
        standard, common = _LEAD_BYTES[page]
        codes = [letter.encode(standard, "ignore") for letter in word if not letter.isascii()]
        rare = sum(0.5 if code else 1 for code in codes if len(code) < 2 or code[0] not in common)
        lone = re.findall(r"[a-z][^\0-\x7f](?![^\0-\x7f])|(?<![^\0-\x7f])[^\0-\x7f][a-z]", word)
        return rare + 0.5 * len(lone)
    letters = _ALPHABETS[page] + _ALPHABETS[page].upper() + _SYMBOLS
    errors = sum(not c.isascii() and c not in letters for c in word.strip(_PUNCTUATION))
    errors += len(re.findall(rf"[^\W\d_][{_SYMBOLS[:-4]}][^\W\d_]|[£¥][^\W\d_]", word))
    is_latin = page not in ("cp1251", "cp1253")
    for first, second in pairwise(word):
        if not (first + second).isascii():
            errors += first.islower() and second.isupper()
            is_mixed = (first + second).isalpha() and first.isascii() != second.isascii()
            errors += is_mixed and not is_latin
    if not is_latin:
        return errors + 0.5 * bool(re.match(r"[^\0-\x7f]{2}", word) and word[:2].isupper())
    runs = re.findall(r"[^\0-\x7f]{2,}", word)
    return errors + sum(len(run) - 1.75 + 0.5 * (run == word or run[1].isupper()) for run in runs)
