"""Comparing labels whatever their spelling, and the words for "unknown"."""

import re
import unicodedata

_UNMARKED = str.maketrans("–—−‐‑øłđıæ", "-----oldia")


def fold_text(text: str) -> str:
    """Reduce text to lower case, with plain dashes and without accents."""
    if not text.isascii():
        text = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text))
        text = unicodedata.normalize("NFC", text).casefold().translate(_UNMARKED)
    return text.lower()


def any_of(words: str) -> str:
    """Join words into one pattern; an underscore stands for a space that may be absent."""
    choices = (word.replace("_", r"[\s_]?") for word in words.split())
    return re.sub(r"\((?!\?)", "(?:", f"({'|'.join(choices)})")


def normalise(heading: object) -> str:
    """Reduce a name to its letters and digits, without a remark in brackets."""
    return re.sub(r"(?<=.)[(\[].*|[\W_]", "", fold_text(str(heading)))


_UNKNOWN = any_of(
    "unk unknown not_(stated|known|specified|reported) unspecified unstated unbekannt ohne_angabe "
    "inconnue? non_declare desconocid[oa] no_consta ignorad[oa] ignot[oa] non_indicat[oa] "
    "onbekend okand ukjent uoplyst nieustalon[ay] nezjisteno tuntematon неизвестно"
)


def says_unknown(label: object, *, and_no_more: bool = False) -> bool:
    """Tell whether a label says "unknown", in any of the main European languages.

    The word may stand among others, as in "99 Region not stated". With `and_no_more` only "age" or
    "sex" may stand beside it, since a label such as "85+ and unknown" also holds known people.
    """
    if re.fullmatch(rf"(age|sex)?{_UNKNOWN}(age|sex)?", normalise(label)):
        return True
    return not and_no_more and bool(re.search(rf"\b{_UNKNOWN}\b", fold_text(str(label))))
