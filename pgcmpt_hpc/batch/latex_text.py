"""Any text as LaTeX that needs no package. pdflatex stops at most characters beyond Latin."""

import itertools
import unicodedata

_SPECIAL = {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "[": "{[}", "]": "{]}"}
_SPECIAL |= {sign: f"\\{sign}" for sign in "&%$#_{}"} | {sign: f"${sign}$" for sign in "<>|"}
_GREEK = """alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi o pi rho varsigma sigma tau upsilon
phi chi psi omega"""
_CAPITALS = "A B Gamma Delta E Z H Theta I K Lambda M N Xi O Pi P Sigma Sigma T Upsilon Phi X Psi Omega"
_MATH = {
    chr(first + k): f"\\{name}" if len(name) > 1 else rf"\mathrm{{{name}}}"
    for first, names in ((0x3B1, _GREEK), (0x391, _CAPITALS))
    for k, name in enumerate(names.split())
}
_SYMBOLS = {  # by their names in Unicode
    "MINUS SIGN": "-",
    "PLUS-MINUS SIGN": r"\pm",
    "MULTIPLICATION SIGN": r"\times",
    "MIDDLE DOT": r"\cdot",
    "DEGREE SIGN": r"^\circ",
    "PRIME": "'",
    "INCREMENT": r"\Delta",
    "LATIN SMALL LETTER H WITH STROKE": r"\hbar",
    "SCRIPT SMALL L": r"\ell",
    "INFINITY": r"\infty",
    "RIGHTWARDS ARROW": r"\to",
    "ALMOST EQUAL TO": r"\approx",
    "LESS-THAN OR EQUAL TO": r"\le",
    "GREATER-THAN OR EQUAL TO": r"\ge",
    "FRACTION SLASH": "/",
}
_MATH |= {unicodedata.lookup(name): command for name, command in _SYMBOLS.items()}
_TEXT = {"\u2010": "-", "\u2013": "--", "\u2014": "---", "\u2018": "`", "\u2019": "'", "\u201c": "``", "\u201d": "''"}
_TEXT |= {"ß": r"\ss{}", "ø": r"\o{}", "Ø": r"\O{}", "ł": r"\l{}", "Ł": r"\L{}", "æ": r"\ae{}", "œ": r"\oe{}"}
_ACCENTS = dict(zip(map(chr, (0x300, 0x301, 0x302, 0x303, 0x304, 0x306, 0x307, 0x308)), "`'^~=u.\"", strict=True))
_ACCENTS |= {"\u030a": "r", "\u030b": "H", "\u030c": "v", "\u0327": "c"}


def _character(sign: str) -> str:
    """One that LaTeX has no command for is written as its number in Unicode."""
    if not sign.isprintable():
        return " "
    if sign.isascii():
        return _SPECIAL.get(sign, sign)
    if sign in _MATH:
        return rf"\ensuremath{{{_MATH[sign]}}}"
    parts = unicodedata.normalize("NFD", sign)
    if parts[1:] in _ACCENTS and parts[0].isascii():
        return rf"\{_ACCENTS[parts[1:]]}{{{parts[0]}}}"
    if (plain := unicodedata.normalize("NFKC", sign)) != sign:
        return "".join(map(_character, plain))
    return _TEXT.get(sign, f"{{[}}U+{ord(sign):04X}{{]}}")


def _height(sign: str) -> str:
    return {"<super>": "^", "<sub>": "_"}.get(unicodedata.decomposition(sign).partition(" ")[0], "")


def escaped(text: object) -> str:
    parts = []
    for height, signs in itertools.groupby(unicodedata.normalize("NFC", str(text)), _height):
        run = "".join(map(_character, signs))
        parts.append(rf"\ensuremath{{{{}}{height}{{\mbox{{\scriptsize {run}}}}}}}" if height else run)
    return "".join(parts)
