"""CSV and other text: finding its encoding, and splitting it into cells."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from typing import TextIO

from mrxr.tables.grid import FORMULA, Grid, grid_of_rows
from mrxr.tables.source import Source

# A comma also marks decimals, and a space also parts words, so they need more evidence.
_SEPARATORS = {",": 1.0, "\t": 1.3, ";": 1.25, "|": 1.2, " ": 0.45}
_MOST_STRAY_MARKS = 50

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_PAGES = ["cp1250", "cp1251", "cp1253", "cp1255", "cp1256", "cp874", "mac_roman", "cp850"]
_PAGES += ["cp932", "cp949", "cp950", "gb18030"]
# In Western European text, accented letters come one or two at a time, and no symbol is in a word.
_NOT_WESTERN = re.compile(
    rb"[\x81\x8d\x8f\x90\x9d]|[\x80-\x9f\xa1-\xff]{3}|[a-z][\x80-\x84\x86-\x89\xa1-\xb3\xb9-\xbf][a-z]"
)


def read_text(data: bytes, source: Source) -> Grid:
    """Read fields that a mark separates, or that spaces line up."""
    encoding, guessed = encoding_of(data, source)
    text = io.TextIOWrapper(io.BytesIO(data), encoding, newline="")
    separator = source.options.separator or _guess_separator(list(islice(text, 200)))
    text.seek(0)
    grid = grid_of_rows(_read_records(text, separator, source), source)
    grid.cells = [_unescape_formula(str(cell)) for cell in grid.cells]
    grid.separator, grid.guessed_encoding = separator, encoding if guessed else None
    return grid


def _guess_separator(lines: list[str]) -> str:
    """Choose the mark that splits the most lines into one same number of fields."""

    def evidence(mark: str) -> float:
        widths = Counter(re.sub(r'"[^"]*"', "", line).count(mark) for line in lines)
        return max((n for width, n in widths.items() if width), default=0) * _SEPARATORS[mark]

    lines = [" ".join(filter(None, line.rstrip("\r\n").split(" "))) for line in lines]
    return max(_SEPARATORS, key=evidence)


def _read_records(text: TextIO, separator: str, source: Source) -> Iterator[tuple[int, list[str]]]:
    """Yield each record. A line with a stray quotation mark is one cell: it may be a footnote."""
    line = 1
    for _ in range(_MOST_STRAY_MARKS):
        passed, lines = line - 1, map(str.strip, text) if separator == " " else text
        reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
        try:
            for record in reader:
                yield line, record
                line = passed + reader.line_num + 1
            return
        except csv.Error:
            text.seek(0)  # the mark may have swallowed any number of lines
            yield line, [next(islice(text, line - 1, None))]
            line += 1
    raise source.error("a quotation mark is unmatched or misplaced, as are many before", line - 1)


def _unescape_formula(text: str) -> str:
    return text[1:] if text.startswith("'") and FORMULA.match(text) else text


def opening_text(data: bytes) -> str:
    """Decode a file's first lines well enough to tell its format."""
    return data[:4000].decode(_encoding_by_first_bytes(data) or "latin-1", errors="replace")


def decode(data: bytes, source: Source, declaration: bytes = b"") -> tuple[str, str | None]:
    """Decode a file whose `declaration`, a pattern, may give its encoding; return any guess too."""
    declared = declaration and re.search(declaration, data)
    # An editor may have saved it as UTF-8 and left the declaration.
    for encoding in ("utf-8", declared[1].decode() if declared else "utf-8"):
        if not (_encoding_by_first_bytes(data) or source.options.encoding):
            with suppress(UnicodeError, LookupError):
                return data.decode(encoding), None
    encoding, guessed = encoding_of(data, source)
    return data.decode(encoding), encoding if guessed else None


def encoding_of(data: bytes, source: Source) -> tuple[str, bool]:
    """Return an encoding that decodes the file, and whether it is only a guess."""
    stated = _encoding_by_first_bytes(data) or source.options.encoding
    try:
        io.TextIOWrapper(io.BytesIO(data), stated or "utf-8").read()
    except LookupError:
        raise source.error(f"unknown encoding {stated!r}") from None
    except UnicodeError as error:
        if not stated and (page := _guess_code_page(data)):
            return page, True
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        problem = f"not valid {stated or 'UTF-8'} text; save it as UTF-8, or name its encoding"
        raise source.error(problem, line, [{"encoding": "cp1252"}]) from None
    return stated or "utf-8", False


def _encoding_by_first_bytes(data: bytes) -> str | None:
    marked = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    if not marked and data[:200].count(0) > len(data[:200]) / 3:
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    return marked


def _guess_code_page(data: bytes) -> str | None:
    sample = b"\n".join(re.findall(rb"[^\s,;]{0,20}[\x80-\xff][^\r\n,;\t]*", data[:200_000]))
    as_utf8 = sample.decode("utf-8", errors="replace")
    broken = as_utf8.count("\ufffd")
    if len(re.findall(r"[\xc0-\u017f]", as_utf8)) >= broken > 0:
        return None  # UTF-8 with stray bytes, which no one encoding reads
    page: str | None = "cp1252"
    if _NOT_WESTERN.search(sample):
        from charset_normalizer import from_bytes

        best = from_bytes(sample, cp_isolation=["cp1252", *_PAGES]).best()
        page = best.encoding if best else None
    try:
        return page if page and data.decode(page) else None
    except UnicodeError:
        return None
