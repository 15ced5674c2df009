"""Fonts and paragraphs for PDF reports. A user's text is shown as typed, whatever its alphabet or markup."""

import re
from functools import cache
from html import escape
from importlib.resources import files
from itertools import groupby

from reportlab.lib.colors import Color, HexColor
from reportlab.lib.enums import TA_LEFT, TA_RIGHT
from reportlab.lib.styles import ParagraphStyle
from reportlab.pdfbase import pdfmetrics
from reportlab.pdfbase.cidfonts import UnicodeCIDFont
from reportlab.pdfbase.ttfonts import TTFont
from reportlab.platypus import Paragraph

REGULAR, BOLD = "Roboto-Regular", "Roboto-Medium"
INK, MUTED, RULE, TINT, ACCENT = map(HexColor, ("#1B2430", "#5B6777", "#C9D1DB", "#EEF2F6", "#1F5FBF"))

# For what Roboto lacks: fonts that the PDF reader supplies, each with an encoding that lists its characters.
_EAST_ASIAN = {"STSong-Light": "gbk", "HeiseiKakuGo-W5": "shift_jis", "HYGothic-Medium": "euc_kr"}


@cache
def _roboto_characters() -> frozenset[int]:
    """Registers the fonts on first use."""
    regular, bold = (
        TTFont(name, str(files("font_roboto") / "files" / f"{name}.ttf")) for name in (REGULAR, BOLD)
    )
    for font in (regular, bold, *map(UnicodeCIDFont, _EAST_ASIAN)):
        pdfmetrics.registerFont(font)
    return frozenset(regular.face.charToGlyph) | {ord("\n")}


@cache
def _fallback_font(character: str) -> str | None:
    """Empty if Roboto has the character, and None if no font does."""
    if ord(character) in _roboto_characters():
        return ""
    return next(
        (font for font, encoding in _EAST_ASIAN.items() if character.encode(encoding, "ignore")), None
    )


def _markup(text: str) -> str:
    parts = []
    for font, characters in groupby(re.sub(r"[\x00-\x09\x0b-\x1f\x7f]", " ", text), _fallback_font):
        run = "".join(characters)
        if font is None:  # its code says more than an empty box would
            parts.append("".join(f"[U+{ord(character):04X}]" for character in run))
        else:
            parts.append(f'<font name="{font}">{escape(run)}</font>' if font else escape(run))
    return "".join(parts).replace("\n", "<br/>")


@cache
def _style(size: float, bold: bool, colour: Color, right: bool) -> ParagraphStyle:
    _roboto_characters()
    return ParagraphStyle(
        "text",
        fontName=BOLD if bold else REGULAR,
        fontSize=size,
        leading=size * 1.3,
        textColor=colour,
        alignment=TA_RIGHT if right else TA_LEFT,
    )


def text(
    words: str, size: float = 9.5, *, bold: bool = False, colour: Color = INK, right: bool = False
) -> Paragraph:
    return Paragraph(_markup(words), _style(size, bold, colour, right))


def text_width(words: str, size: float) -> float:
    """The width in points of the longest line, on the generous side."""
    _roboto_characters()
    wide = sum(size for character in words if not character.isascii() and _fallback_font(character) != "")
    return wide + max(pdfmetrics.stringWidth(line, BOLD, size) for line in words.split("\n"))
