"""Turns a file's bytes into text, and a cell's text into a number, however a locale wrote them."""

import codecs
import re
import unicodedata
from collections.abc import Iterable
from contextvars import ContextVar
from pathlib import Path

from roiqif._problems import Problems, refuse
from roiqif.study import limits

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_MISSING = {"", "n/a", "na", "nan", "#n/a", "<na>", "#nv", "n.a.", "null", "#null!"}
_PLACEHOLDER = re.compile(r"[-.?_/–—−]+|\.[a-zA-Z]")  # Stata and SAS have .a to .z
_SHEET_ERROR = re.compile(r"#[¡¿]?[A-ZА-ЯÄÖÜÚ/0_ ]+[!?]|#{3,}|Err:[0-9]+")
UNCALCULATED = "#UNCALCULATED!"  # stands for a workbook's formula that has no value
ENCODING = ContextVar[str | None]("encoding", default=None)  # the study's, for text that is not Unicode
LARGEST_NUMBER = 1e150  # beyond it, a number counts as infinite
_SNIFFED_BYTES = 4096
_EXACT_DIGITS = 15  # of a float
_NUMBER = re.compile(r"[+-]?(?:[0-9]+[.,]?[0-9]*|[.,][0-9]+)(?:[eE][+-]?[0-9]+)?")
_MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_WINDOWS_1252 = {0xDC00 + byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(128, 256)}
_STRAY = re.compile("[\udc80-\udcff]")
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060"))


def refuse_dangling(path: Path, where: object) -> None:
    if path.is_symlink() and not path.exists():
        cause = f"This is a dangling link, to {path.readlink()}."
        raise refuse(where, cause, "In a DataLad dataset, fetch the file with `datalad get`. Otherwise mend the link.")


def read_bytes(path: Path, most: int = limits.TABLE_BYTES) -> bytes:
    """A file's content. One that is absent, unreadable, empty or longer than `most` bytes is refused."""
    try:
        size = path.stat().st_size
        if size > most:
            raise refuse(path, f"The file has {size:,} bytes, above the limit of {most:,}.", "Check the path.")
        content = path.read_bytes()
    except FileNotFoundError:
        refuse_dangling(path, path)
        remedy = "Correct the path; relative paths start at the study directory."
        raise refuse(path, "The file does not exist.", remedy) from None
    except (OSError, UnicodeError) as error:
        raise refuse(path, f"The file cannot be read ({error}).", "Check its path and permissions.") from None
    if not content.strip():
        raise refuse(path, "The file is empty.", "Fill it in, or copy it again.")
    return content


def decode(content: bytes, path: Path, problems: Problems, declared: str | None = None) -> str:
    """Text with plain line ends. A byte-order mark decides; then UTF-8, `declared`, and Windows-1252."""
    encoding = _evident_encoding(content)
    try:
        if encoding:
            text = content.decode(encoding)
        else:
            text = _decode_unmarked(content, declared or ENCODING.get(), path, problems)
    except (UnicodeError, LookupError):
        raise refuse(path, "The file is not text in a known encoding.", "Save it as UTF-8.") from None
    text = text.removesuffix("\x1a")  # the end-of-file mark of DOS tools
    if re.search(r"[\x00-\x08\x0e-\x1f]", text):
        raise refuse(path, "The file holds binary data, not text.", "Save it as UTF-8 text.")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff")


def _evident_encoding(content: bytes) -> str | None:
    """The encoding that a byte-order mark names, or UTF-16 if many bytes are zero."""
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    head = content[:_SNIFFED_BYTES]
    if head.count(0) > len(head) / 8:
        return "utf-16-be" if head[::2].count(0) > head[1::2].count(0) else "utf-16-le"
    return None


def _decode_unmarked(content: bytes, declared: str | None, path: Path, problems: Problems) -> str:
    text = content.decode("utf-8", "surrogateescape")
    stray = _STRAY.search(text)
    if not stray:
        return text
    if declared:
        return content.decode(declared)
    # Byte by byte, or a row pasted in from another program would garble the rest, and split a category.
    text = text.translate(_WINDOWS_1252)
    sample = " ".join(text[max(stray.start() - 10, 0) : stray.end() + 10].split())
    sample = re.sub("[0-9]", "#", sample)  # the digits could be part of a date
    cause = f"The file is not UTF-8, and was read as Windows-1252, which gives '{sample}'."
    problems.warn(path, cause, "If that is misspelt, set encoding, or save the file as UTF-8.")
    return text


def tidy(text: str) -> str:
    """The text without outer blanks or invisible marks, and with its accents in Unicode's NFC form."""
    if text.isascii():
        return text.strip()
    return unicodedata.normalize("NFC", text).translate(_INVISIBLE).replace("\xa0", " ").strip()


def fold(text: str) -> str:
    """What is left of a name when case and blanks do not count."""
    return "".join(tidy(text).casefold().split())


def unpunctuated(cell: str) -> str:
    """What is left of a level without the marks that slip in at its ends. + and - can mean something, and stay."""
    return fold(cell).strip(".,;:'\"`´’?!*_")


def is_missing(cell: str) -> bool:
    return cell.casefold() in _MISSING


def is_placeholder(cell: str) -> bool:
    """Whether the cell is a sign for no value, such as - or ?."""
    return bool(_PLACEHOLDER.fullmatch(cell))


def sheet_error(cell: str) -> tuple[str, str] | None:
    """The cause and remedy, if the cell is what a spreadsheet shows for a formula without a value."""
    if cell == UNCALCULATED:
        return (
            "holds a formula that was never calculated",
            "Open and save the workbook, so that its formulas have values.",
        )
    if cell[:1] in "#E" and _SHEET_ERROR.fullmatch(cell) and not is_missing(cell):  # SPSS exports no value as #NULL!
        return f"is the spreadsheet error {cell}", "Mend its formula, or leave it empty if unknown."
    return None


def parse_number(cell: str) -> float | None:
    """A finite number with a decimal point or comma, else None. See `decimal_marks` for 1,234."""
    cell = cell.replace("\u2212", "-")
    if not _NUMBER.fullmatch(cell):
        return None
    value = float(cell.replace(",", "."))
    return value if abs(value) < LARGEST_NUMBER else None


def doubtful_mark(cell: str) -> str | None:
    """The mark in a number like 1,234 or 1.234, which could set off decimals or thousands."""
    return cell[-4] if _MAYBE_THOUSANDS.fullmatch(cell) else None


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The marks that some cell uses beyond doubt for decimals."""
    found = set()
    for cell in cells:
        for mark in ".,":
            if mark not in found and mark in cell and parse_number(cell) is not None and not doubtful_mark(cell):
                found.add(mark)
    return found


def number_text(value: float) -> str:
    """A number as the text of a cell that no locale can misread."""
    cell = repr(float(value)).removesuffix(".0")
    return cell + "0" if doubtful_mark(cell) else cell


def level_key(cell: str) -> str | float:
    """What is left of a category when case, blanks and notation do not count. BIDS's `ses-1` is `1`."""
    cell = cell.removeprefix("ses-")
    number = parse_number(cell)
    is_long_id = cell.isdigit() and len(cell.lstrip("0")) > _EXACT_DIGITS
    return fold(cell) if number is None or is_long_id else number


def natural_order(name: str) -> tuple[str, str]:
    """A key that sorts 2 before 10."""
    return re.sub("[0-9]+", lambda number: number[0].zfill(20), name), name
