"""Labels that are probably one name, written in two ways."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from itertools import combinations

# Accents, a spreadsheet's undecoded escapes, and HTML's entities and tags.
_NOISE = re.compile(r"[\u0300-\u036f]|_x00[01][0-9a-f]_|&[a-z]+;|</?[a-z]+ ?/?>")
# Marks between digits, comparisons and the signs of a rating all tell labels apart.
_WORD = re.compile(r"\d+(?:[-./,]\d+)*|[^\W\d_]+|[<>≤≥+%$€£¥]|(?<=\b[a-d])-$|(?<=[a-d]{2})-$")
_FILLERS = ("and", "und", "et")
# In shorter words, one letter often makes another word.
_SHORTEST_MISSPELT = 5


def alike(labels: Sequence[str]) -> list[tuple[str, str]]:
    """Return the pairs that differ by punctuation, accents, the order of words or one letter."""
    words = {label: _words(label) for label in labels}
    groups: dict[Hashable, set[str]] = defaultdict(set)
    for label in labels:
        for key in _keys(words[label]):
            groups[key].add(label)
    pairs = {pair for group in groups.values() for pair in combinations(sorted(group), 2)}
    return sorted(pair for pair in pairs if not _are_lettered(*("".join(words[n]) for n in pair)))


def _words(label: str) -> list[str]:
    plain = _NOISE.sub("", unicodedata.normalize("NFKD", label.casefold()))
    found = [re.sub(r"^0+(?=\d)", "", word) for word in _WORD.findall(plain)]
    return [word for word in found if word not in _FILLERS] or [label]


def _keys(words: list[str]) -> Iterator[Hashable]:
    """Yield what a label shares with those that are nearly the same."""
    yield re.sub(r"(?<!\d) | (?!\d)", "", " ".join(words))
    yield tuple(words)
    if all(word.isalpha() and len(word) > 2 for word in words):
        yield frozenset(words)
    for place, word in enumerate(words):
        if word.isalpha() and len(word) >= _SHORTEST_MISSPELT:
            for cut in range(len(word)):
                yield (*words[:place], word[:cut] + word[cut + 1 :], *words[place + 1 :])


def _are_lettered(first: str, second: str) -> bool:
    """Say whether only the last letter differs, as in GroupA and GroupB."""
    return first != second and first[:-1] == second[:-1]
