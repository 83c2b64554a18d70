"""Plain text as HTML: commands as code, symbols with their subscripts, P* as a percentage, paths in words."""

import re

from markupsafe import Markup, escape

from bayescrab.report.text.glossary import SIGMA_B, WORDS, term
from bayescrab.report.text.names import PATH, path_in_words
from bayescrab.stock import Stock

_SIGMA_B = Markup("&sigma;<sub>b</sub>")
_SYMBOLS = {"sigma_b": _SIGMA_B, SIGMA_B: _SIGMA_B, "F_OFL": Markup("F<sub>OFL</sub>")}
_SPECIAL = re.compile(
    r"`(?P<command>[^`]+)`"
    r"|(?P<code>(?<![\w-])--[a-z][a-z-]+|(?<![\w./-])[\w./-]+\.(?:csv|ctl|dat|json|out|par|pin|prj|toml)\b)"
    r"|(?<=P\* = )(?P<chance>0\.\d+)(?![\d%])"
    r"|(?<=\bof )(?P<quantity>mmb|bmsy|ofl)\b"
    rf"|(?P<path>{PATH.pattern})"
    rf"|\b(?P<symbol>{'|'.join(_SYMBOLS)})\b"
    rf"|\b(?P<term>{'|'.join(name for name in WORDS if '_' in name)})\b"
)


def code(text: str) -> Markup:
    return Markup("<code>{}</code>").format(text)


def with_name(words: str, name: str) -> Markup:
    """The name that files and settings use shows on hovering, or when the reader asks for all names."""
    return Markup('<span class="named" title="{}">{}</span>').format(name, words)


def _special(found: re.Match[str], stock: Stock | None) -> Markup:
    text = found[found.lastgroup or 0]
    match found.lastgroup:
        case "path":
            return with_name(path_in_words(text, stock), text)
        case "term":
            return with_name(WORDS[text], text)
        case "quantity":
            return escape(term(text))
        case "chance":
            return escape(f"{100 * float(text):.4g}%")
        case "symbol":
            return _SYMBOLS[text]
    return code(text)


def prose(text: str, stock: Stock | None = None) -> Markup:
    """Whatever else the text holds is escaped."""
    pieces, done = [], 0
    for found in _SPECIAL.finditer(text):
        pieces += [escape(text[done : found.start()]), _special(found, stock)]
        done = found.end()
    return Markup().join([*pieces, escape(text[done:])])
