"""Bytes to text. Unicode proves itself; a Windows code page cannot, so it is always reported."""

import codecs
import re

import charset_normalizer

from vaxplan.reading.cells import Source, option

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16, whose mark it begins with
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SAMPLE = 1_000_000  # characters examined to recognise a code page
_BEYOND_ASCII = re.compile(r"[^\x00-\x7f]+")
_WESTERN_SIGNS = set("€£¥¢–—‘’“”«»…•·°±×µ§©®™²³ºª¿¡†‡\u00a0")


def decode(data: bytes, source: Source, encoding: str | None) -> str:
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if name := marked or encoding or _unmarked_utf16(data):
        try:
            text = data.decode(name)
        except LookupError:
            raise source.error(f"{name!r} is not an encoding. Try utf-8, cp1252 or cp949.") from None
        except UnicodeError:
            raise source.error(f"it is not valid {name}. Save it again as CSV UTF-8.") from None
    elif b"\0" in data:
        text = "\0"
    else:
        try:
            text = data.decode("utf-8")
        except UnicodeDecodeError as error:
            text = _code_page(data, source, row=data.count(b"\n", 0, error.start) + 1)
    if "\0" in text:
        raise source.error("it is neither text nor an xlsx workbook. Save the table as CSV or xlsx.")
    return text.lstrip("\ufeff")


def _unmarked_utf16(data: bytes) -> str | None:
    head = data[:2000]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 > 10 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _code_page(data: bytes, source: Source, row: int) -> str:
    for name, fits in (("cp949", _is_hangul), ("cp1252", _is_western)):
        try:
            text = data.decode(name)
        except UnicodeDecodeError:
            continue
        if fits(text[:_SAMPLE]):
            example = re.findall(r"[^,;\t\r\n]{0,20}[^\x00-\x7f][^,;\t\r\n]{0,20}", text[:_SAMPLE])[:1]
            source.warn(
                f"it is not UTF-8, and was read as {name}, which gives {''.join(example)!r}. "
                f"Confirm that with {option('encoding', name)}, or name another encoding."
            )
            return text
    likely = charset_normalizer.from_bytes(data[:_SAMPLE]).best()
    raise source.error(
        "the text is not UTF-8, and the file does not say which encoding it has. Save it as CSV UTF-8, "
        f"or name the encoding, such as {option('encoding', likely.encoding if likely else 'cp1252')}.",
        row,
    )


def _is_hangul(text: str) -> bool:
    """Words of everyday syllables, and signs: the rows A1-A3 and B0-C8 of KS X 1001."""
    pairs = [letter.encode("cp949") for letter in set(text) if not letter.isascii()]
    everyday = all((0xA1 <= lead <= 0xA3 or 0xB0 <= lead <= 0xC8) and trail > 0xA0 for lead, trail in pairs)
    return everyday and re.search(r"[가-힣\d][가-힣]", text) is not None


def _is_western(text: str) -> bool:
    """Accents come one or two at a time within Latin words; other scripts come out as runs of them."""
    for run in _BEYOND_ASCII.finditer(text):
        letters = [sign for sign in run[0] if sign not in _WESTERN_SIGNS]
        in_word = re.search("[A-Za-z]", text[max(run.start() - 1, 0) : run.end() + 1])
        if len(letters) > (3 if in_word else 1) or not all(map(str.isalpha, letters)):
            return False
        if letters and ((not in_word and len(run[0]) > 1) or (run[0][0] in "ÂÃ" and len(letters) < len(run[0]))):
            return False
    return True
