"""Tells apart the runs of rows that stand under the same header and cover the same times."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace

from derdesk.files.meter import vocabulary
from derdesk.files.meter.blocks import Block
from derdesk.files.meter.cell_kinds import CellKind, classify_cell

_MOST_RUNS = 2_000
_COMPARED_ROWS = 100
# A total under the run before, or a date: neither names the run that follows.
_NO_NAME = re.compile(r"(?i)^(?:sub|grand )?totals?\b.*\d|\d[/-]\d\d?[/-]\d|^page \d")


def separate_blocks(blocks: Sequence[Block]) -> list[Block]:
    """One account's several service points are its meters, and so may be the runs of one block."""
    places: dict[str, set[str]] = defaultdict(set)
    for block in blocks:
        places[block.preamble.account].add(block.preamble.place)
    for block in blocks:
        said = block.preamble
        if said.account and not (said.meter or said.service) and len(places[said.account] - {""}) > 1:
            block.preamble = replace(said, meter=said.place)
    return [part for block in blocks for part in _split_repeats(block)]


def _split_repeats(block: Block) -> list[Block]:
    """A block for each meter or channel that the captions name. Runs that repeat a copy stay together."""
    if not 1 < len(block.spans) <= _MOST_RUNS or not _has_rival_runs(block):
        return [block]
    captions = [[line for line in lines if not _NO_NAME.search(line)] for lines in block.captions]
    everywhere = set.intersection(*map(set, captions))
    passes: Counter[object] = Counter()
    parts: dict[str, Block] = {}
    name = ""
    for span, day, lines in zip(block.spans, block.days, captions, strict=True):
        own = [line for line in lines if line not in everywhere]
        name = own[-1][:60] if own else name
        key = name, _opening(block, span[0], day)
        passes[key] += 1
        label = name if name and passes[key] == 1 else f"block {passes[key]}"
        if label not in parts:
            parts[label] = _named(block, label, is_caption=label == name)
        parts[label].spans.append(span)
        parts[label].days.append(day)
    return list(parts.values())


def _opening(block: Block, row: int, day: str) -> tuple[str, ...]:
    """All of a row but its values. Whole numbers of five digits or more may be accounts, and count."""
    cells = block.grid.row(row)
    return day, *(
        cell for cell in cells if classify_cell(cell) is not CellKind.NUMBER or re.fullmatch(r"\d{5,}", cell)
    )


def _has_rival_runs(block: Block) -> bool:
    firsts: dict[tuple[str, ...], tuple[int, int]] = {}
    for (low, high), day in zip(block.spans, block.days, strict=True):
        other_low, other_high = firsts.setdefault(_opening(block, low, day), (low, high))
        count = min(high - low, other_high - other_low, _COMPARED_ROWS) if other_low != low else 0
        differing = sum(block.grid.row(low + row) != block.grid.row(other_low + row) for row in range(count))
        if differing > count / 2 and not _is_numbered(block):
            return True
    return False


def _is_numbered(block: Block) -> bool:
    """A column of meters or channels may be what differs."""
    patterns = (vocabulary.ACCOUNT, vocabulary.METER, vocabulary.CHANNEL)
    texts = map(vocabulary.words, block.headers)
    return any(
        pattern.search(text) and not vocabulary.find_unit(text) for text in texts for pattern in patterns
    )


def _named(block: Block, label: str, *, is_caption: bool) -> Block:
    """Meters add up. What may be a second version of the same readings is a channel, so it does not."""
    text = vocabulary.words(label)
    is_channel = (
        not is_caption
        or vocabulary.find_flow(text)
        or vocabulary.find_unit(text)
        or vocabulary.ENERGY.search(text)
        or vocabulary.TIME_OF_USE.search(text)
        or re.search(r"\b(original|revis\w+|correct\w+|version|estimated|actual|raw|final)\b", text)
    )
    preamble = replace(block.preamble, channel=text) if is_channel else replace(block.preamble, meter=label)
    return Block(block.grid, block.headers, preamble)
