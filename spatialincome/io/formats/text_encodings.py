"""Tell a text file's encoding, and turn it into UTF-8."""

import codecs
import re

from spatialincome.core.errors import refusal, warn
from spatialincome.core.text.messages import Message
from spatialincome.io.formats.encoding_evidence import (
    FULL_FIT,
    fits,
    is_another_script,
    is_garbled_as_western,
    likeliest,
    telling_words,
)

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # before UTF-16's, with which it starts
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}

_UTF16_SAMPLE_BYTES = 2000  # the zero bytes show in every line, so a few lines suffice
_UTF16_ZERO_SHARE = 0.25  # Latin text is about half zero bytes in UTF-16, and has none in other encodings

_SAMPLE_BYTES = 512 * 1024  # bounds the search in a large file
_UNDEFINED_IN_CP1252 = re.compile(rb"[\x81\x8d\x8f\x90\x9d]")  # which latin-1 has
_NON_ASCII_BYTE = re.compile(rb"[\x80-\xff]")
_UTF8_ACCENTED_LETTER = re.compile(rb"[\xc2-\xc3][\x80-\xbf]")  # "ñ", which cp1252 would show as "Ã±"
_MIXED_SHARE = 0.25  # such letters per byte outside ASCII: 0.5 in pure UTF-8, and about 0 in pure cp1252


def to_utf8(data: bytes, source: str, encoding: str | None = None) -> tuple[bytes, str]:
    """Decode by the byte-order mark, else as strict UTF-8, else by the letters. Returns the encoding too."""
    if encoding is None:
        encoding = _marked_encoding(data) or _unmarked_utf16(data)
    if encoding is None and (data.isascii() or is_unicode(data)):
        return data, "utf-8"
    name = encoding or _legacy_encoding(data, source)
    try:
        if name == "cp1252" and _UNDEFINED_IN_CP1252.search(data):
            name = "latin-1"
        return data.decode(name).encode().removeprefix(codecs.BOM_UTF8), name
    except UnicodeDecodeError as error:
        problem = Message("invalid_byte", position=error.start)
    except (UnicodeError, LookupError, TypeError):
        problem = Message("unknown_encoding")
    raise refusal("wrong_encoding", source=source, encoding=name, problem=problem)


def is_unicode(data: bytes) -> bool:
    """Tell text with a byte-order mark, or that is valid UTF-8 and not merely ASCII."""
    if _marked_encoding(data):
        return True
    try:
        return not data.decode().isascii()
    except UnicodeDecodeError:
        return False


def _marked_encoding(data: bytes) -> str | None:
    return next((name for mark, name in _BYTE_ORDER_MARKS.items() if data.startswith(mark)), None)


def _unmarked_utf16(data: bytes) -> str | None:
    """Tell UTF-16 by its zero bytes, and its byte order by whether they come second in each pair."""
    sample = data[:_UTF16_SAMPLE_BYTES]
    if sample.count(0) <= _UTF16_ZERO_SHARE * len(sample):
        return None
    return "utf-16-le" if sample[1::2].count(0) > sample[::2].count(0) else "utf-16-be"


def _legacy_encoding(data: bytes, source: str) -> str:
    """Return cp1252 unless the text is plainly something else; then the one encoding that fits, or ask."""
    first = _NON_ASCII_BYTE.search(data)
    start = data.rfind(b"\n", 0, first.start()) + 1 if first else 0
    sample = data[start : start + _SAMPLE_BYTES]
    words = telling_words(sample)
    scores = fits(words)
    western, best = scores["cp1252"], max(scores.values())
    tied = [name for name, score in scores.items() if score == best]
    is_mixed = len(_UTF8_ACCENTED_LETTER.findall(sample)) > _MIXED_SHARE * len(
        _NON_ASCII_BYTE.findall(sample)
    )
    if is_mixed and not is_another_script(scores):
        raise refusal("mixed_encodings", source=source)
    if western >= min(best, FULL_FIT) and not is_garbled_as_western(words):
        return "cp1252"
    likely = likeliest(words, [name for name in tied if name != "cp1252"] or tied)
    example = words.split()[0]
    that = example.decode("cp1252", errors="replace")
    shown = Message("this_not_that", this=example.decode(likely, errors="replace"), that=that)
    if not is_garbled_as_western(words) and not (western == 0 and best >= FULL_FIT):
        if best >= FULL_FIT:
            warn("doubtful_encoding", source=source, likely=likely)
        return "cp1252"
    if best < FULL_FIT or len({words.decode(name, errors="replace") for name in tied}) > 1:
        raise refusal("unclear_encoding", source=source, likely=likely, example=shown)
    warn("guessed_encoding", source=source, likely=likely, example=shown)
    return likely
