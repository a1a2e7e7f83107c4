"""From bytes to text."""

import codecs
import re

from opriskest._errors import DataError
from opriskest._findings import Cause, Finding
from opriskest._words import option, quote

_GUESSED = Cause("encoding-guessed", "note", "The text is not UTF-8, so its encoding was guessed")
# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_OTHER_FORMATS = {
    b"%PDF": "a PDF document",
    b"\x28\xb5\x2f\xfd": "a Zstandard archive",
    b"7z\xbc\xaf": "a 7-Zip archive",
    b"Rar!\x1a": "a RAR archive",
    b"ARROW1": "an Arrow file",
    b"SQLite format": "an SQLite database",
    b"RDX3\n": "an R workspace",
    b"X\n\0\0\0": "an R object",
}
_CODE_PAGES = (
    *("cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp866", "koi8_r"),
    *("gb18030", "big5", "cp932", "cp949", "cp850", "mac_roman"),
)
_SAMPLE_BYTES = 200_000
# What Western text has beyond ASCII: letters and signs that stand among ASCII letters.
_WESTERN = re.compile(rb"[\x80\x85\x8a\x8c\x8e\x91-\x97\x99\x9a\x9c\x9e\xa0-\xff]")
_FOREIGN_RUN = re.compile(rb"[\x80-\x9f\xa1-\xff]{3}")
_ESCAPED = re.compile("[\udc80-\udcff]")


def decode(data: bytes, encoding: str | None) -> tuple[str, str | None, list[Finding]]:
    """Return the text, the encoding that gives it (None for a mixture) and remarks."""
    for start, kind in _OTHER_FORMATS.items():
        if data.startswith(start):
            raise DataError(f"the file is {kind}; save its table as CSV or .xlsx")
    if data[257:263] in (b"ustar\0", b"ustar "):
        raise DataError("the file is a tar archive; unpack it")
    declared = encoding or _marked(data)
    try:
        return _clean(data.decode(declared or "utf-8")), declared or "utf-8", []
    except UnicodeError as error:
        place = getattr(error, "start", 0)
    line = data.count(b"\n", 0, place) + 1
    if declared:
        raise DataError(f"line {line} is not valid {declared}; pass another {option('encoding')}")
    text, guess = _legacy(data, place, line)
    text = _clean(text)
    word = re.search(r"[\w ]{0,15}[^\x00-\x7f][\w ]{0,15}", text[max(0, place // 4 - 15) :])
    how = f"it was read as {guess}" if guess else "its stray bytes were read as cp1252"
    note = (
        f"The file is not UTF-8 (line {line}), so {how}; if {quote(word and word[0].strip())} "
        f"looks wrong, pass {option('encoding')}."
    )
    return text, guess, [_GUESSED(note)]


def _marked(data: bytes) -> str | None:
    for mark, name in _MARKS:
        if data.startswith(mark):
            return name
    head = data[:2000]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 40:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _clean(text: str) -> str:
    if len(re.findall(r"[\x01-\x08\x0e-\x19]", text[:2000])) > 20:
        raise DataError("the file is not text; save it as CSV or .xlsx")
    # Joined files carry marks inside; fixed-width exports pad with NUL; DOS ends with Ctrl-Z.
    return text.replace("\ufeff", "").replace("\0", "").rstrip("\x1a")


def _legacy(data: bytes, place: int, line: int) -> tuple[str, str | None]:
    """Decode a file that is not UTF-8 from byte ``place`` on."""
    sound = data.decode("utf-8", "ignore")
    strays = len(data) - len(sound.encode())
    if len(sound) - len(sound.encode("ascii", "ignore")) >= strays:
        return _ESCAPED.sub(_stray_as_western, data.decode("utf-8", "surrogateescape")), None
    sample = data[max(0, place - 100) : place + _SAMPLE_BYTES]
    western = _WESTERN.sub(b"", sample).isascii() and not _FOREIGN_RUN.search(sample)
    guess = "cp1252" if western else _code_page(sample)
    try:
        if guess:
            return data.decode(guess), guess
    except UnicodeError:
        pass
    _clean(sound)
    raise DataError(
        f"line {line} is not UTF-8 and the file does not show its encoding; pass "
        f"{option('encoding')}, such as cp1252, cp1250, cp1251, gbk or shift_jis"
    )


def _stray_as_western(match: re.Match[str]) -> str:
    return match[0].encode("utf-8", "surrogateescape").decode("cp1252", "replace")


def _code_page(sample: bytes) -> str | None:
    """Return the code page in which the sample's words read as a language, if there is one."""
    from charset_normalizer import from_bytes

    fields = dict.fromkeys(re.split(rb'[,;\t"\r\n]', sample)[:-1])
    words = b" ".join(field for field in fields if not field.isascii())
    best = from_bytes(words, cp_isolation=["cp1252", *_CODE_PAGES]).best()
    return best.encoding if best is not None and best.coherence > 0 else None
