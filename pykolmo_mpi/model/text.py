"""From the bytes of a problem file, as people save and type them, to its tables."""

import codecs
import re
import sys
import unicodedata
from typing import Any

from ..errors import InputError

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

_MARKS = {"utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)}
_LOOK_ALIKES = str.maketrans({"µ": "μ", "ﬁ": "fi", "ﬂ": "fl", "ﬀ": "ff", "\u200b": "", "\xad": ""})
_PIECE = re.compile(
    r'(?P<kept>"""(?s:.*?)"""'
    r"|'''(?s:.*?)'''"
    r"""|"(?:[^"\\\n]|\\.)*"|'[^'\n]*'|#[^\n]*|\\.)"""
    r"""|["“”„](?P<double>[^"“”„\n]*)["“”]|['‘’](?P<single>[^'‘’\n]*)['‘’]"""
    r"|(?P<key>\w[\w-]{0,200}(?=[ \t]*=)|[^\W\d][\w-]{0,200}(?=\.)|(?<=\.)[^\W\d][\w-]*)|(?P<dot>\.(?=[^\W\d]))"
    r"|(?P<word>[-+−–]?(?:[\w.∞]|(?<=[eE])[-+−–])+)"
    r"|(?P<space>[^\S\n]|\ufeff)"
)
# The TOML parser takes time and memory like the square of a key's parts.
_DEEP_KEY = re.compile(r"""(?:\.[ \t]*(?:[\w-]+|"(?:[^"\\\n]|\\.)*"|'[^'\n]*')[ \t]*){32}""")
_NUMBER = re.compile(r"[-+]?(?:(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e[-+]?[0-9]+)?|inf|infinity|∞)", re.IGNORECASE)


def decode(data: bytes) -> tuple[str, str | None]:
    """The text, and the name of its encoding if that had to be guessed."""
    encoding = next((name for name, marks in _MARKS.items() if data.startswith(marks)), "utf-8-sig")
    if encoding == "utf-8-sig" and data.count(0) > len(data) / 4:
        encoding = "utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"
    try:
        text, guess = data.decode(encoding), None
    except UnicodeDecodeError:
        text, guess = data.decode("cp1252", errors="replace"), "Windows-1252"
    if "\0" in text:
        raise InputError("it is not a text file")
    return canonical(re.sub(r"\r{1,3}\n|\r", "\n", text).rstrip("\x1a")), guess


def canonical(text: str) -> str:
    """Normalise Unicode, so that names which look the same compare as equal."""
    return unicodedata.normalize("NFC", text).translate(_LOOK_ALIKES)


def parse_toml(text: str) -> dict[str, Any]:
    """Parse TOML, forgiving slips that can mean only one thing. For others, InputError names the line and a fix."""
    try:
        try:
            return _loads(text)
        except tomllib.TOMLDecodeError:
            return _loads(_PIECE.sub(_mended, text))
    except RecursionError:
        raise InputError("its lists or tables are nested too deeply") from None
    except ValueError as error:
        raise InputError(_explained(error, text)) from None


def _loads(text: str) -> dict[str, Any]:
    if _DEEP_KEY.search(text):
        raise RecursionError
    return tomllib.loads(text)


def _mended(match: re.Match[str]) -> str:
    """Only what can mean one thing: curly quotes, odd spaces, names beyond ASCII, and numbers such as .5 or Inf."""
    kind, text = match.lastgroup, match[match.lastgroup or 0]
    if kind in ("double", "single") or (kind == "key" and not text.isascii()):
        return f'"{text}"'
    if kind == "word":
        text = re.sub("[−–]", "-", text)
        if text.lower() in ("true", "false"):
            return text.lower()
        if _NUMBER.fullmatch(text) and not re.fullmatch(r"-?[1-9][0-9]*|0", text):
            return repr(float(text.replace("∞", "inf")))
    return " " if kind == "space" else text


def _explained(error: ValueError, text: str) -> str:
    cause, _, place = str(error).partition(" (at ")
    lines = text.split("\n")
    number = int(match[1]) if (match := re.match(r"line (\d+)", place)) else len(text.rstrip().split("\n"))
    line = lines[min(number, len(lines)) - 1].strip()[:100]
    key, equals, value = (part.strip() for part in line.partition("#")[0].partition("="))
    needs_quotes = equals and value and not re.search("[\"'“”]", value)
    decimal_comma = re.fullmatch(r"[-+−]?\d+(,\d+)+(e[-+]?\d+)?", value, re.IGNORECASE)
    fixes = [
        ("overwrite" in cause or "twice" in cause, "it is given twice; keep one"),
        (decimal_comma, f"a comma is ambiguous here; if it is a decimal one, write {key} = {value.replace(',', '.')}"),
        (line.startswith("```"), "remove the Markdown fences"),
        ("\\" in value, "text with a backslash needs single quotes, '...'"),
        (value.endswith((";", ",")), f"remove the {value[-1:]} at its end"),
        (value.endswith("%"), "write a fraction, as in 0.05 for 5%"),
        (not equals and ":" in line, "write key = value, with an equals sign"),
        (needs_quotes, "an expression or a word needs quotes" + ("" if "[" in value else f', as in {key} = "{value}"')),
    ]
    fix = next((f": {advice}" for applies, advice in fixes if applies), "")
    return f"line {number}, {line!r}, is not valid TOML ({cause[:100].lower()}){fix}"
