"""Tell a text file's encoding, and turn it into UTF-8."""

import codecs
import re

from spatialincome.core.errors import InputError

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # before UTF-16's, with which it starts
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_GUESSES = ("utf-8", "cp1252", "latin-1")  # strictest first; latin-1 takes the five bytes that cp1252 lacks

_UTF16_SAMPLE_BYTES = 2000  # the zero bytes show in every line, so a few lines suffice
_UTF16_ZERO_SHARE = 0.25  # Latin text is about half zero bytes in UTF-16, and has none in the guesses above

_WESTERN_SAMPLE_BYTES = 512 * 1024  # bounds the search in a large file
_NON_ASCII_BYTE = re.compile(rb"[\x80-\xff]")
_UTF8_ACCENTED_LETTER = re.compile(rb"[\xc2-\xc3][\x80-\xbf]")  # "ñ", which cp1252 would show as "Ã±"
_MIXED_SHARE = 0.25  # such letters per byte outside ASCII: 0.5 in pure UTF-8, and about 0 in pure cp1252
# "Москва" in cp1251; Western words lack four accents in a row.
_NON_LATIN_WORD = re.compile(rb"[\xa1-\xff]{4}")


def to_utf8(data: bytes, source: str, encoding: str | None = None) -> tuple[bytes, str]:
    """Decode by the byte-order mark, else as strict UTF-8, else as cp1252. Returns the encoding too."""
    if encoding is None:
        encoding = _marked_encoding(data) or _unmarked_utf16(data)
    if encoding is None and data.isascii():
        return data, "utf-8"
    for name in [encoding] if encoding else _GUESSES:
        if name == "cp1252" and not encoding:
            _check_western(data, source)
        try:
            return data.decode(name).encode().removeprefix(codecs.BOM_UTF8), name
        except UnicodeDecodeError as error:
            problem = f"byte {error.start:,} is not valid"
        except (UnicodeError, LookupError):
            problem = "it is unknown"
    raise InputError(
        f"{source} cannot be read as {encoding}: {problem}. Correct the setting encoding, "
        "or save it as UTF-8."
    )


def _marked_encoding(data: bytes) -> str | None:
    return next((name for mark, name in _BYTE_ORDER_MARKS.items() if data.startswith(mark)), None)


def _unmarked_utf16(data: bytes) -> str | None:
    """Tell UTF-16 by its zero bytes, and its byte order by whether they come second in each pair."""
    sample = data[:_UTF16_SAMPLE_BYTES]
    if sample.count(0) <= _UTF16_ZERO_SHARE * len(sample):
        return None
    return "utf-16-le" if sample[1::2].count(0) > sample[::2].count(0) else "utf-16-be"


def _check_western(data: bytes, source: str) -> None:
    """Refuse to guess cp1252 for text that is plainly something else."""
    sample = data[:_WESTERN_SAMPLE_BYTES]
    if len(_UTF8_ACCENTED_LETTER.findall(sample)) > _MIXED_SHARE * len(_NON_ASCII_BYTE.findall(sample)):
        raise InputError(f"{source} mixes UTF-8 with another encoding. Save it again as UTF-8.")
    if _NON_LATIN_WORD.search(sample):
        raise InputError(
            f'{source} is neither UTF-8 nor Western European. Set encoding, such as "cp1251", or save it as UTF-8.'
        )
