"""Tell which legacy encoding makes sense of some bytes, by whether the result is one language's letters."""

import re
from collections import Counter

# Each encoding's languages, by the small letters that they add to ASCII. Neighbours that share a country,
# and so a file, count as one.
_WESTERN = ("áéíóúüñàèòïçãõâêô", "éèêëàâçîïôöùûüäßœÿæìòóáí", "åäöæøéüáóôèíý", "áðéíóúýþæöø")
_ALPHABETS = {
    "cp1252": _WESTERN,
    "cp1250": ("ąćęłńóśźż", "áčďéěíňóřšťúůýžäĺľôŕ", "áéíóöőúüű", "ăâîşţ", "čćđšž"),
    "iso-8859-2": ("ąćęłńóśźż", "áčďéěíňóřšťúůýžäĺľôŕ", "čćđšž"),
    "cp1254": ("çğıöşüâîi̇",),
    "cp1257": ("ąčęėįšųūž", "āčēģīķļņšūž", "äöõüšž"),
    "cp1251": ("абвгдеёжзийклмнопрстуфхцчшщъыьэюяіїєґђјљњћџѓќѕ",),
    "cp1253": ("αβγδεζηθικλμνξοπρσςτυφχψωάέήίόύώϊϋΐΰ",),
    "cp850": _WESTERN,
    "mac-roman": _WESTERN,
}
_OWN_SCRIPT = ("cp1251", "cp1253")  # their letters make whole words, and never sit inside a Latin one
# For each double-byte encoding, the first bytes of its everyday characters.
_EVERYDAY_LEADS = {
    "cp932": range(0x81, 0x99),
    "cp949": (0xA1, 0xA3, *range(0xB0, 0xC9)),
    "gbk": (0xA1, 0xA3, *range(0xB0, 0xD8)),
    "big5": range(0xA1, 0xC7),
}
_PUNCTUATION = set("\xa0\xad–—‘’´“”„«»·°ºª€©®§…×±µ²³½•№")  # in any language, between words
_INSIDE_A_WORD = re.compile(r"(?<=[^\W\d])[^\x00-\x7f’´·–\xa0\xad](?=[^\W\d])")
_IN_A_LATIN_WORD = re.compile(r"[a-z][^\x00-\x7f\W]|[^\x00-\x7f\W][a-z]")
_NO_WESTERN_WORD = re.compile(r"[^\x00-\x7f\W]{4}")  # Western words lack four accents in a row
_WORDS_SAMPLED = 3000
FULL_FIT = 0.97  # of the characters outside ASCII; a file may quote a few foreign names


def telling_words(sample: bytes) -> bytes:
    """Return some of the distinct words that have a byte outside ASCII."""
    words = (word for word in re.split(rb"[\x00-\x2f\x3a-\x3f]+", sample) if not word.isascii())
    return b" ".join(list(dict.fromkeys(words))[:_WORDS_SAMPLED])


def fits(words: bytes) -> dict[str, float]:
    """Return, for each encoding, the share of the words' special characters that one of its languages has."""
    return {name: _fit_of_letters(words, name) for name in _ALPHABETS} | {
        name: _fit_of_characters(words, name) for name in _EVERYDAY_LEADS
    }


def is_another_script(scores: dict[str, float]) -> bool:
    return any(scores[name] >= FULL_FIT for name in (*_OWN_SCRIPT, *_EVERYDAY_LEADS))


def is_garbled_as_western(words: bytes) -> bool:
    """Tell whether cp1252 would give what no Western language writes, such as the ³ of "Wroc³aw"."""
    text = words.decode("cp1252", errors="replace")
    special = sum(not character.isascii() for character in text)
    strange = sum(
        not character.isalpha() or character in "³²¹¼¾ºª" for character in _INSIDE_A_WORD.findall(text)
    )
    strange += text.count("\ufffd") + 4 * len(_NO_WESTERN_WORD.findall(text))
    return strange > (1 - FULL_FIT) * special


def likeliest(words: bytes, tied: list[str]) -> str:
    """Choose among encodings that fit equally well, by how natural the text is under each."""
    from charset_normalizer import from_bytes

    hint = from_bytes(words, cp_isolation=tied).best() if len(tied) > 1 else None
    same = [name for name in tied if hint and words.decode(name, errors="replace") == str(hint)]
    return (same or tied)[0]


def _fit_of_letters(words: bytes, encoding: str) -> float:
    text = words.decode(encoding, errors="replace").lower()
    counts = Counter(character for character in text if not character.isascii())
    inside = Counter(character for character in _INSIDE_A_WORD.findall(text) if character in _PUNCTUATION)
    letters = Counter({one: count for one, count in counts.items() if one not in _PUNCTUATION}) + inside
    if not letters:
        return 1.0
    misplaced = len(_IN_A_LATIN_WORD.findall(text)) if encoding in _OWN_SCRIPT else 0
    known = max(sum(letters[letter] for letter in set(alphabet)) for alphabet in _ALPHABETS[encoding])
    return (known - misplaced) / letters.total()


def _fit_of_characters(words: bytes, encoding: str) -> float:
    text = words.decode(encoding, errors="replace")
    special = [character.encode(encoding, errors="replace") for character in text if not character.isascii()]
    everyday = sum(len(pair) == 2 and pair[0] in _EVERYDAY_LEADS[encoding] for pair in special)
    # One accented letter and its neighbour can make a valid pair, but leave it inside a Latin word.
    return (everyday - len(_IN_A_LATIN_WORD.findall(text))) / max(len(special), 1)
