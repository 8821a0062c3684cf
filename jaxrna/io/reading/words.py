"""Tell bases, brackets and text apart, one word at a time."""

import re
from enum import IntEnum

_MARKS = re.compile(r"[][(){}<>.,:_~&+|A-Za-z-]+")
_BRACKETS = re.compile(r"[][(){}<>.]")
_LETTERS = re.compile(r"[A-Za-z]")
_UNLIKE_A_KNOT = re.compile(r"[UTNutn]")
_PLAIN = re.compile(r"(?i)[&+._~-]*+[acgutn][acgutn&+._~-]*+\*?")
_IUPAC = re.compile(r"(?i)[acgutryswkmbdhvnx&+._~-]*\*?")
_IUPAC_AND_DIGITS = re.compile(r"(?i)[acgutryswkmbdhvnx\d&+._~-]*")
_ANY_BRACKET = re.compile(r"[][(){}<>]")
_LONGEST_WORD = 15  # of English, that could be spelled with the letters of bases


class Bases(IntEnum):
    """How much a word looks like a sequence."""

    NO = 0
    DOUBTFUL = 1  # unless a structure of the same length bears it out
    YES = 2


def plain_share(word: str) -> float:
    """The share of a word that is ordinary bases, or the marks that pad them."""
    return sum(map(word.upper().count, "ACGUTN~_-")) / len(word)


def looks_like_rna(sequence: str) -> bool:
    """Whether it is IUPAC letters; or, where there are other symbols, mostly ordinary bases."""
    return is_iupac(sequence) or plain_share(sequence) >= 0.5


def is_iupac(sequence: str) -> bool:
    """Whether it is IUPAC letters, gaps and strand breaks, with no symbol for a modified base."""
    return bool(_IUPAC.fullmatch(sequence))


def is_blank(word: str) -> bool:
    """Whether a word is unpaired bases, gaps or a rule: only the lines around it can tell which."""
    return not word.strip("._~-")


def is_rule(word: str) -> bool:
    """Whether a word is a rule, as a log has between its parts."""
    return word == "..." or not word.strip("_~-")


def has_only_marks(word: str) -> bool:
    """Whether each character of a word may be part of a structure."""
    return bool(_MARKS.fullmatch(word))


def is_structure(word: str) -> bool:
    """Whether a word is a structure.

    Sequences may hold a stray dot or bracket, and structures may hold letters.
    """
    if not has_only_marks(word):
        return False
    brackets, letters = len(_BRACKETS.findall(word)), len(_LETTERS.findall(word))
    if not letters:
        return brackets > 0 or word[0] in ":,|"
    if _UNLIKE_A_KNOT.search(word) or word.count("G") + word.count("g") > brackets:
        mostly_brackets = brackets > letters and ("(" in word or ")" in word)
        return mostly_brackets or (bool(_ANY_BRACKET.search(word)) and _closes_its_letters(word))
    if _PLAIN.fullmatch(word) and not _closes_its_letters(word) and re.search("(?i)[cg]", word):
        return False  # a row of an alignment, with dots for gaps
    return 8 * brackets > letters or not word.strip("x.")


def _closes_its_letters(word: str) -> bool:
    return all(word.count(letter) == word.count(letter.swapcase()) for letter in set(word))


def may_continue_a_structure(word: str) -> bool:
    """Whether a word may be a later line of a wrapped structure, which may be all letters."""
    if not has_only_marks(word):
        return False
    return not _UNLIKE_A_KNOT.search(word) or (word[0] != ">" and bool(_BRACKETS.search(word)))


def as_bases(word: str) -> Bases:
    """How much this word looks like a sequence."""
    if is_blank(word) or not _LETTERS.search(word) or is_structure(word):
        return Bases.NO
    is_long = len(word) > _LONGEST_WORD
    is_no_word = is_long or word.isupper() or (word.islower() and plain_share(word) >= 0.8)
    if _PLAIN.fullmatch(word) or (is_iupac(word) and is_no_word):
        return Bases.YES
    if not looks_like_rna(word):
        return Bases.NO
    is_modified = not _ANY_BRACKET.search(word) and not _IUPAC_AND_DIGITS.fullmatch(word)
    is_sure = is_modified and plain_share(word) >= 0.7 and (is_long or word.isupper())
    return Bases.YES if is_sure and len(word) > 6 else Bases.DOUBTFUL
