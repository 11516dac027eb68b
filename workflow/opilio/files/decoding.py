"""Text, however it was encoded."""

import codecs
import re

from opilio.base.errors import InputError

# UTF-32 comes first, since its mark starts with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# Windows-1252 is Latin-1 with letters in place of most control codes.
_WINDOWS_1252 = "".join(bytes([code]).decode("cp1252", "ignore") or chr(code) for code in range(256))
_DOS_END_OF_FILE = "\x1a"

_ACCENTED = "À-ÖØ-öø-ÿŒœ"
_LETTER = f"[A-Za-z{_ACCENTED}]"
# What Cyrillic, Japanese, DOS and old Mac text turn into when they are taken for Windows-1252.
_GARBLED = re.compile(
    rf"""
    [^\0-\x7f{_ACCENTED}\xa0«»°²µ·º½‘’“”–—…€]  # a sign that names seldom hold
    | (?![éœ]{{3}}) [{_ACCENTED}]{{3}}  # three accents in a row
    | (?<!{_LETTER}) (?![éœ]|[àÀ][ -]) [{_ACCENTED}]+ (?!{_LETTER})  # a word of accents alone
    | ^[’”–]{_LETTER} | {_LETTER}“  # a mark at the wrong end of a word
    | [ÂÃ][^\0-\x7f]  # UTF-8, in a file that is not UTF-8 throughout
    """,
    re.VERBOSE,
)
GARBLED = "looks garbled: the file is not UTF-8, so it was read as Windows-1252. Save it as UTF-8."


def decode(content: bytes, file: str) -> str:
    """Every line of the result ends in a line feed alone."""
    encoding = _wide_encoding(content)
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding:
            raise InputError(f"{file}: the {encoding} text is cut off or damaged. Save it again.") from None
        text = codecs.charmap_decode(content.removeprefix(codecs.BOM_UTF8), "strict", _WINDOWS_1252)[0]  # type: ignore[arg-type]
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(f"{file}, line {line}: this is not text, or it is damaged. Save it again as UTF-8 text.")
    return text.replace("\ufeff", "").removesuffix(_DOS_END_OF_FILE)


def is_code_page(content: bytes) -> bool:
    """Nothing in such a file says which code page, so `decode` has to assume one."""
    try:
        content.decode(_wide_encoding(content) or "utf-8")
    except UnicodeDecodeError:
        return True
    return False


def looks_garbled(name: str) -> bool:
    """Of text that was assumed to be Windows-1252."""
    return not name.isascii() and bool(_GARBLED.search(name))


def _wide_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero that goes with each Latin letter.
    start = content[:400]
    for encoding, high_bytes in {"utf-16-le": start[1::2], "utf-16-be": start[::2]}.items():
        if high_bytes.count(0) > 0.8 * len(high_bytes):
            return encoding
    return None
