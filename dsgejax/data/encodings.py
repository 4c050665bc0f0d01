"""Bytes to text, in whichever encoding the file was saved."""

import codecs
import re

from dsgejax.errors import InputError, Place, warn

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
]
_BYTE_PAIRS = {
    # The symbols, kana and first-level characters of each standard: nearly all of any real text.
    "cp932": re.compile(rb"[\x81-\x83\x88-\x98]."),
    "gb18030": re.compile(rb"[\xa1-\xa3\xb0-\xd7][\xa1-\xfe]"),
    "euc_jp": re.compile(rb"[\xa1\xa3-\xa5\xb0-\xcf]."),
}
_LATIN_SIGNS = "€£¥§°²³µ·×±©®«»–—‘’“”„…‰\xa0"
_NOT_ASCII = re.compile(r"[^\x00-\x7f]+")
_HINT = "Name the right one with `dsgejax data --encoding` (encoding= in Python), such as cp932 or gbk."


def decode(content: bytes, source: str, encoding: str | None = None) -> str:
    """The text of a file. A code page that is not certain is named in a warning."""
    encoding = encoding or _unicode_form(content)
    if encoding is None and (mended := _mended_utf8(content, source)):
        return mended
    encoding = encoding or _code_page(content, source)
    try:
        text = content.decode(encoding)
    except LookupError:
        raise InputError(f"'{encoding}' is not a known encoding.", hint=_HINT) from None
    except UnicodeError as error:
        line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(f"the text is not valid {encoding}.", Place(source, line), _HINT) from None
    text = text.replace("\ufeff", "").rstrip("\x1a\0")
    text = re.sub(r"(?<!\0)\0{1,40}(?=[\",;\t\r\n])", "", text)  # Padding at the end of a cell.
    if "\0" in text:
        raise _not_text(source)
    return text


def _not_text(source: str) -> InputError:
    message = "this is neither text nor a data format that dsgejax reads."
    return InputError(message, Place(source), "Save it as CSV, Excel, .mat, Stata .dta or Parquet.")


def _unicode_form(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    start = content[:4096]
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if abs(even - odd) > len(start) / 8:
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8" if _decoded(content, "utf-8") is not None else None


def _mended_utf8(content: bytes, source: str) -> str | None:
    """UTF-8 into which a few bytes of a code page were pasted."""
    text = content.decode("utf-8-sig", "replace")
    stray, sound = text.count("\ufffd"), len(text) - len(text.encode("ascii", "ignore"))
    if sound < 4 * stray or "\0" in text:
        return None
    line = text.count("\n", 0, text.index("\ufffd")) + 1
    warn("the file is UTF-8, but has bytes that are not. Each is shown as \ufffd.", Place(source, line))
    return text


def _decoded(content: bytes, encoding: str) -> str | None:
    try:
        return content.decode(encoding)
    except UnicodeDecodeError:
        return None


def _code_page(content: bytes, source: str) -> str:
    """The code page under which most of the characters beyond ASCII are everyday ones."""
    if b"\0" in content:
        raise _not_text(source)
    words: dict[str, list[str]] = {}
    for encoding in ["cp1252", "cp1251", *_BYTE_PAIRS, "latin-1"]:
        if (text := _decoded(content, encoding)) is not None:
            words[encoding] = _NOT_ASCII.findall(text)[:500]
    shares = {encoding: _everyday_share(found, encoding) for encoding, found in words.items()}
    best = max(shares, key=lambda encoding: shares[encoding])
    rivals = [encoding for encoding in shares if encoding != best and shares[encoding] > shares[best] - 0.1]
    if best not in _BYTE_PAIRS or rivals or shares[best] < 0.9:
        example = max(words[best], key=len)[:12]
        warn(f"the file is not UTF-8. It was read as {best}, which gives {example!r}. {_HINT}", Place(source))
    return best


def _everyday_share(words: list[str], encoding: str) -> float:
    if pairs := _BYTE_PAIRS.get(encoding):
        everyday = [bool(pairs.match(c.encode(encoding, "replace"))) for word in words for c in word[:50]]
    elif encoding == "cp1251":
        everyday = [bool(re.fullmatch("[А-Я]?[а-яё]{3,}", word)) for word in words for _ in word[:50]]
    else:
        everyday = [
            len(word) <= 2 and ((c.isalpha() and c >= "À" and c != "ƒ") or c in _LATIN_SIGNS)
            for word in words
            for c in word[:50]
        ]
    return sum(everyday) / max(len(everyday), 1)
