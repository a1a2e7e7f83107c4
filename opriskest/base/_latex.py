"""Users' text as LaTeX that pdflatex compiles with no package, in either font encoding."""

# ruff: noqa: RUF001
import itertools
import unicodedata
from functools import lru_cache


def _pairs(characters: str, spellings: str, form: str = "{}") -> dict[str, str]:
    return dict(zip(characters, map(form.format, spellings.split()), strict=True))


_MATH = r"\ensuremath{{\{}}}"
_SPELLINGS = {
    **{character: "\\" + character for character in "&%$#_{}"},
    **_pairs("\\~^<>|", "backslash asciitilde asciicircum less greater bar", r"\text{}{{}}"),
    # After a line break, a bare bracket or star would be read as its argument.
    **{character: f"{{{character}}}" for character in "[]*"},
    **_pairs("≥⩾≧≤⩽≦≠≈≡∼∞∑∏∫∂∆", "geq " * 3 + "leq " * 3 + "neq approx equiv sim infty sum prod "
             "int partial Delta", _MATH),
    **_pairs("√∈∩∪∓≪≫′→←↔↑↓⇒⇔", "surd in cap cup mp ll gg prime rightarrow leftarrow "
             "leftrightarrow uparrow downarrow Rightarrow Leftrightarrow", _MATH),
    **_pairs("αβγδεζηθικλμνξπρσςτυφχψω", "alpha beta gamma delta epsilon zeta eta theta iota kappa "
             "lambda mu nu xi pi rho sigma varsigma tau upsilon phi chi psi omega", _MATH),
    **_pairs("ΓΔΘΛΞΠΣΥΦΨΩ", "Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega", _MATH),
    **_pairs("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", "A B E Z H I K M N O P T X o"),
    **_pairs("−‐‑⁄∕«»‹›„‚", r"\ensuremath{-} - - / / `` '' ` ' ,, ,"),
}  # fmt: skip
_PRINTED_AS_THEY_ARE = set("ßÆæØøŁłŒœı¡¿£¥¢€§¶©®™°±×÷·•…†‰–—‘’“”µ")
_ACCENTS = dict(
    zip("\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0323\u0327",
        "`'^~=u.\"rHvdc", strict=True)
)  # fmt: skip
_IN_LATIN = {
    **_pairs("абвгдеёжзийклмнопрстуфхцчшщъыьэюя", "a b v g d e e zh z i j k l m n o p r s t u f kh "
             "ts ch sh shch '' y ' e yu ya"),
    **_pairs("іїєґўјљњћђџðđþ", "i yi ye g u j lj nj c dj dz d d th"),
}  # fmt: skip


def latex_text(text: str) -> str:
    """Return text that LaTeX prints as it is.

    What pdflatex has no glyph for is kept for XeLaTeX and LuaLaTeX. pdflatex prints it in Latin
    letters if it is Cyrillic, and otherwise as its code point, such as [U+4E2D].
    """
    parts = []
    characters = unicodedata.normalize("NFC", text)
    for printable, run in itertools.groupby(characters, lambda c: _spelling(c) is not None):
        found = "".join(run)
        if printable:
            parts += [_spelling(character) or "" for character in found]
        else:
            stand_in = "".join(map(_stand_in, found))
            parts.append(rf"\ifdefined\Umathchar {found}\else {stand_in}\fi{{}}")
    return "".join(parts)


@lru_cache(maxsize=4096)
def _spelling(character: str) -> str | None:
    """Return the LaTeX for a character, or None if pdflatex has no glyph for it."""
    if character in _SPELLINGS:
        return _SPELLINGS[character]
    category = unicodedata.category(character)
    if category[0] == "Z" or category == "Cc":
        return " "
    if category == "Cf":
        return ""
    if character.isascii() or character in _PRINTED_AS_THEY_ARE:
        return character
    base, *marks = list(unicodedata.normalize("NFD", character))
    if marks and base.isascii() and len(marks) == 1 and marks[0] in _ACCENTS:
        return character if character <= "ÿ" else rf"\{_ACCENTS[marks[0]]}{{{base}}}"
    plain = unicodedata.normalize("NFKC", character)
    if plain == character or any(_spelling(part) is None for part in plain):
        return None
    form = unicodedata.decomposition(character).partition(" ")[0]
    shift = {"<sub>": r"\textsubscript", "<super>": r"\textsuperscript"}.get(form)
    return latex_text(plain) if shift is None else f"{shift}{{{latex_text(plain)}}}"


def _stand_in(character: str) -> str:
    if latin := _IN_LATIN.get(character.lower()):
        return latin.capitalize() if character.isupper() else latin
    base = unicodedata.normalize("NFD", character)[0]
    # A letter loses an accent that cannot be set, but a sign would change its meaning.
    spelling = _spelling(base) if base.isalpha() else None
    return spelling or rf"{{[}}U+{ord(character):04X}{{]}}\allowbreak{{}}"
