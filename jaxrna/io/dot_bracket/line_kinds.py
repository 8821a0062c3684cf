"""The kind of one line of a dot-bracket or FASTA file, whatever the lines around it are."""

import re
from enum import Enum
from functools import partial
from itertools import takewhile
from typing import NamedTuple

from jaxrna.io.dot_bracket import dialects
from jaxrna.io.dot_bracket.dialects import NUMBER
from jaxrna.io.reading.words import Bases, as_bases, is_blank, is_structure, plain_share


class Kind(Enum):
    """What a line may be."""

    HEADER = "a header"
    COMMENT = "a comment"
    DATA = "a sequence, a structure or both"
    CONSTRAINT = "a constraint"
    LOG = "a program's log"
    UNKNOWN = "anything else"


class Parts(NamedTuple):
    """A line's kind, and what it holds."""

    kind: Kind
    text: str = ""  # a title; what follows the data; or why the line cannot be read
    bases: str = ""
    marks: tuple[str, ...] = ()  # words, of which the later ones may be notes
    is_doubtful: bool = False  # see `Bases`
    title: str | None = None  # of a whole record on one line


# Most lines are one of these two.
_SEQUENCE = re.compile(
    "[ACGUTNacgutn][ACGUTNacgutn&-]*+|[ACGUTRYSWKMBDHVN][ACGUTRYSWKMBDHVN&-]{15,}+"
)
_STRUCTURE = re.compile(r"([(.][][(){}<>.&]*+)(?: +(\( *-?\d+\.\d+\)))?")
_WORDS = {"NA", "NaN", "nan", "RNA", "DNA"}
_TURNED = re.compile(r">[>.]*<[<>.]*(\s|$)|>>[>.]{2,}$")  # tRNAscan-SE opens with >
_ENERGY = re.compile(
    rf"\s[(\[{{]\s*{NUMBER}|\s{NUMBER}(?:\s|$)|\s#|(?<=[).])(?:;\s|-\d)|(?<=[].)}}>])[(\[]\s*[-−]?\d+\.\d+[])]"
)
_INDEX = re.compile(
    rf"(?:[(\[]?\s*{NUMBER}[]).:]?\s+){{1,4}}"
)  # GenBank's place; RNAshapes' energy
_ENDS = re.compile(r"^5\s?['′’]\s*-?\s*|\s?-?\s?3\s?['′’]$")
_GLUED = re.compile(r"([ACGUTNacgutn&]{4,})([][(){}<>.&]+)")
_SEQUENCE_LABEL = r"(?:(?:rna|input) )?seq(?:uence)?"
_LABEL = re.compile(
    rf"(?i)({_SEQUENCE_LABEL}|str|structure|ss)(?:\s*[:=]\s*|\s+)|(\w[\w ()/-]{{,40}})[:=]\s+"
)
_NAME_LABEL = re.compile(r"(?i)(?:(?:job|seq|sequence) )?(?:name|id)\s*:\s+(\S.*)")
_NOT_A_RESULT = re.compile(r"(?i)constrain|restrict|target|wanted|ensemble")

_RNA = re.compile(r"[ACGUTacgut]{10}|\(\(\(|\)\)\)|[(<]\.{3,}[)>]|>>>\.+<")
_FEW_BASES = re.compile(r"(?:[ACGUTN._~-]+|[acgutn._~-]+)\s(?![\w %]*[:=])")  # and then a note
_LOG_SIGN = re.compile(r"\d|[:=!]|\.\.\.|^\[|^([=*])\1")
_LOG_WORD = re.compile(
    r"(?i)\b(structures?|sequences?|energ(y|ies)|results?|summary|input|output|done|finished"
    r"|completed?|start(ed|ing)?|(runn|load|read|writ|us|process|comput|fold)ing|predict\w*"
    r"|warning|elapsed|version)\b"
)
_NUMBERS = re.compile(rf"[][(){{}}\s,;]*+(?>{NUMBER}(?:[][(){{}}\s,;]+|$))++")


def is_note(tail: str) -> bool:
    """Whether the end of a line is words, as opposed to an energy or a tag."""
    return bool(re.search("[A-Za-z]{2}", re.sub(r"\w+ ?=|#FS|kcal/mol", "", tail)))


def split_tail(line: str) -> tuple[list[str], str]:
    """The words before any energy or tag, and the rest."""
    found = _ENERGY.search(line)
    end = found.start() if found else len(line)
    return line[:end].replace("…", "...").split(), line[end:].strip()


def _is_marks(word: str) -> bool:
    return is_structure(word) or is_blank(word)


def _is_block(first: str, word: str) -> bool:
    """Sequences are often printed in tens."""
    if not (likeness := as_bases(word)) or (word.islower() and first.isupper() and len(word) < 10):
        return False
    if len(word) > len(first) and (len(first) == 1 or not _SEQUENCE.fullmatch(first)):
        return False  # the first is a name
    return (
        word.isupper()
        if len(word) == len(first) and likeness is Bases.DOUBTFUL
        else ((len(word) > 9 and likeness is Bases.YES) or plain_share(word) >= 0.7)
    )


def _structure_first(words: list[str], energy: str) -> Parts | None:
    marks = tuple(takewhile(_is_marks, words))
    bases, rest = "", words[len(marks) :]
    if marks and rest and len(rest[0]) == len(marks[0]) and as_bases(rest[0]) is Bases.YES:
        bases = rest.pop(0)
    is_prose = rest and (len(words[0]) < 4 or re.match(r"[(\[]?[a-z]{3}", words[0]))
    if not marks or is_prose or re.search("(?i)[acgut]{10}", " ".join(rest)):
        return None
    return Parts(Kind.DATA, " ".join([*rest, energy]).strip(), bases, marks)


def _data(line: str) -> Parts | None:
    """A line that starts with bases or brackets."""
    words, energy = split_tail(_ENDS.sub("", line))
    if not words:
        return None
    if (glued := _GLUED.fullmatch(words[0])) and len(glued[1]) == len(glued[2]) and "(" in glued[2]:
        words[:1] = glued.groups()
    if not (likeness := as_bases(words[0])):
        return _structure_first(words, energy)
    blocks = [words[0], *takewhile(partial(_is_block, words[0]), words[1:])]
    bases, marks = "".join(blocks), tuple(takewhile(_is_marks, words[len(blocks) :]))
    if marks and len(blocks) > 1 and len(blocks[-1]) == len("".join(marks)):
        return None  # the first is a name
    if marks and len(bases) > len("".join(marks)) and not _RNA.search(marks[0]):
        marks = ()  # a dash before a note, or a note in brackets
    tail = " ".join([*words[len(blocks) + len(marks) :], energy]).strip()
    if tail and not marks and not _ends_clearly(blocks, likeness, tail):
        return None
    return Parts(Kind.DATA, tail, bases, marks, likeness is Bases.DOUBTFUL)


def _ends_clearly(blocks: list[str], likeness: Bases, tail: str) -> bool:
    """Could the line be prose, or could the text after its bases hold more?"""
    if _NUMBERS.fullmatch(tail):
        return len("".join(blocks)) > 3 and likeness is Bases.YES
    return likeness is Bases.YES and len(blocks[-1]) > 5 and not _RNA.search(tail)


def _whole_record(line: str) -> Parts | None:
    """A title, and then a sequence and a structure of one length."""
    starts = [found.start() for found in re.finditer(r"(?<=\s)\S", line[:1000])]
    for start in starts[:8]:
        found = _data(line[start:])
        if found and found.marks and len(found.bases) == len(found.marks[0]) > 3:
            return found._replace(title=line[:start].strip())
    return None


def _labelled(line: str) -> Parts | None:
    label = _LABEL.match(line)
    if not label or not (found := _data(line[label.end() :])):
        return None
    name = label[1] or label[2]
    if found.bases and not found.marks:
        return found if re.fullmatch(f"(?i){_SEQUENCE_LABEL}", name.strip()) else None
    if not label[1] and not _RNA.search(found.marks[0]) and len(found.marks[0]) < 10:
        return None
    return Parts(Kind.CONSTRAINT) if _NOT_A_RESULT.search(name) else found


def _is_log(line: str) -> bool:
    if _RNA.search(line) or _FEW_BASES.match(line):
        return False
    is_phrase = len(line.split()) > 1 or not re.search(r"\w", line) or line.endswith((":", "..."))
    return bool(
        (is_phrase and _LOG_SIGN.search(line)) or _LOG_WORD.search(line) or _NUMBERS.fullmatch(line)
    )


def classify(line: str) -> Parts:
    """The kind and parts of a line with no white space around it."""
    if _SEQUENCE.fullmatch(line) or line in _WORDS:
        return Parts(Kind.DATA, bases=line, is_doubtful=line in _WORDS)
    if usual := _STRUCTURE.fullmatch(line):
        return Parts(Kind.DATA, usual[2] or "", marks=(usual[1],))
    if line[0] in "#;":
        return Parts(Kind.COMMENT)
    if line[0] == ">" and not _TURNED.match(line):
        whole = _whole_record(line[1:]) if ".." in line else None
        return whole or Parts(Kind.HEADER, line[1:])
    if dialects.REPORT.match(line):
        return Parts(Kind.LOG)
    if cause := dialects.refusal(line):
        return Parts(Kind.UNKNOWN, cause)
    if title := dialects.TRNASCAN_TITLE.match(line):
        return Parts(Kind.HEADER, " ".join(title.groups()))
    if title := _NAME_LABEL.match(line):
        return Parts(Kind.HEADER, title[1])
    if dialects.LOCARNA_CONSTRAINT.fullmatch(line.split()[-1]) and "." in line.split()[0]:
        return Parts(Kind.CONSTRAINT)
    found = _labelled(line) or _data(line)
    if found and found.is_doubtful and not found.marks and _LOG_WORD.fullmatch(line.strip(".:!")):
        return Parts(Kind.LOG)
    if not found and (index := _INDEX.match(line)):
        found = _data(line[index.end() :])
        found = None if found and found.is_doubtful and not found.marks else found
    return found or _whole_record(line) or Parts(Kind.LOG if _is_log(line) else Kind.UNKNOWN)
