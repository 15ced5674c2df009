"""The quickest way through a large file, for rows in which only one column changes its width.

Most that a program writes are so: ids and times are padded, and only the value varies. Each cell then stands
at a known distance from one end of its row, so numpy can take it, eight bytes to a word, without a search.
Every byte is still checked, and a piece with any row of another shape is left to the other ways.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import reduce
from itertools import accumulate, compress
from operator import or_

import numpy as np
from numpy.typing import NDArray

from derdesk.files.tables.regular_rows import RegularRows, SplitColumn
from derdesk.market.readings import Floats, Integers, Mask

Bytes = NDArray[np.uint8]
Words = NDArray[np.uint64]

_SAMPLE_ROWS = 12
_BATCH_ROWS = 64
# Longer rows are too few to a piece to repay numpy's calls.
_LONGEST_ROW = 250
# So many digits are exact in a double, and then one division rounds as `float` does.
_LONGEST_NUMBER = 15
# Among numbers, a few texts are marks for a gap. More are numbers in a form that pyarrow reads faster.
_MOST_ODD_TEXTS = 40
_POWERS = np.array([float(10**exponent) for exponent in range(18)])
# Of a word, none of its bytes, its last, its last two...
_LAST_BYTES = np.array([2**64 - 2 ** (64 - 8 * count) for count in range(9)], np.uint64)
_MIXER = np.uint64(0x9E3779B97F4A7C15)


class _OtherShapeError(Exception):
    """A row is not like those that were sampled."""


def split_aligned_rows(piece: bytes, delimiter: str, are_decimals: Sequence[bool]) -> RegularRows | None:
    """Split a piece of a file into columns. None unless its rows are aligned, and have no quotation marks."""
    try:
        return _Splitter(piece, delimiter).split(are_decimals)
    except (_OtherShapeError, UnicodeDecodeError):
        return None


def _require(holds: object) -> None:
    if not holds:
        raise _OtherShapeError


class _Splitter:
    def __init__(self, piece: bytes, delimiter: str) -> None:
        self.piece = piece if piece.endswith(b"\n") else piece + (b"\r\n" if b"\r" in piece else b"\n")
        self.delimiter = delimiter

    def split(self, are_decimals: Sequence[bool]) -> RegularRows:
        widths, free = self._sample_widths(are_decimals)
        data = np.frombuffer(self.piece, np.uint8)
        breaks = np.flatnonzero(data == ord("\n"))
        starts = np.concatenate([[0], breaks[:-1] + 1])
        if has_returns := self.piece.endswith(b"\r\n"):
            _require((data[breaks - 1] == ord("\r")).all())
        # Each other cell goes with the delimiter that parts it from the free one.
        before, after = ([width + 1 for width in side] for side in (widths[:free], widths[free + 1 :]))
        ends = breaks - (has_returns + sum(after))
        lengths = ends - starts - sum(before)
        _require(lengths.min() >= 0 and lengths.max() <= _LONGEST_ROW)
        # A cell's first word may begin before the cell does, so there is room to spare on the left.
        room = int(lengths.max()) + 8
        head, tail = self._take(starts - 8, 8 + sum(before)), self._take(ends - room, room + sum(after))
        head_ends, tail_ends = list(accumulate(before, initial=7)), list(accumulate(after, initial=room))
        return RegularRows(
            len(starts),
            [
                *self._fixed_columns(head, head_ends[1:], head_ends[1:], widths, are_decimals),
                self._column(tail, room, lengths, are_decimals[free]),
                *self._fixed_columns(
                    tail, tail_ends[:-1], tail_ends[1:], widths[free + 1 :], are_decimals[free + 1 :]
                ),
            ],
        )

    def _fixed_columns(
        self,
        rows: Bytes,
        delimiters: list[int],
        ends: list[int],
        widths: Sequence[int],
        are_decimals: Sequence[bool],
    ) -> Iterator[SplitColumn]:
        """The columns on one side of the free one. Where no byte of one changes, its first cell is enough."""
        if not ends:
            return
        changes = _find_changing_bytes(rows)
        _require((rows[0, delimiters] == ord(self.delimiter)).all() and not changes[delimiters].any())
        for end, width, is_decimal in zip(ends, widths, are_decimals, strict=False):
            is_constant = not (is_decimal or changes[end - width : end].any())
            yield self._column(rows[:1] if is_constant else rows, end, width, is_decimal)

    def _sample_widths(self, are_decimals: Sequence[bool]) -> tuple[list[int], int]:
        """The width of each column in a few rows, and which column is free to change it."""
        piece, sample = self.piece, set()
        _require(self.delimiter.isascii() and b'"' not in piece)
        for place in range(0, len(piece), len(piece) // _SAMPLE_ROWS + 1):
            row = piece[piece.rfind(b"\n", 0, place) + 1 : piece.find(b"\n", place)].removesuffix(b"\r")
            widths = tuple(map(len, row.split(self.delimiter.encode())))
            _require(len(row) <= _LONGEST_ROW and len(widths) == len(are_decimals))
            _require(max(compress(widths, are_decimals), default=0) <= _LONGEST_NUMBER)
            sample.add(widths)
        varying = [index for index, own in enumerate(zip(*sample, strict=True)) if len(set(own)) > 1]
        _require(len(varying) <= 1)
        likeliest = max(range(len(widths)), key=lambda index: (index in varying, are_decimals[index], index))
        return list(widths), likeliest

    def _take(self, firsts: Integers, size: int) -> Bytes:
        """A row of `size` bytes from each of `firsts`, which rise. Any before the piece's start are zeros."""
        early = int(np.searchsorted(firsts, 0))
        padded = bytes(size) + self.piece[:size]
        if early == len(firsts):
            return _windows(padded, size)[firsts + size].view(np.uint8).reshape(-1, size)
        taken = _windows(self.piece, size)[np.maximum(firsts, 0)]
        taken[:early] = _windows(padded, size)[firsts[:early] + size]
        return taken.view(np.uint8).reshape(-1, size)

    def _column(self, rows: Bytes, end: int, lengths: int | Integers, is_decimal: bool) -> SplitColumn:
        """The cells that end just before byte `end` of each row."""
        longest, words = int(np.max(lengths)), []
        _require(longest <= _LONGEST_NUMBER or not is_decimal)
        for behind in reversed(range(0, max(longest, 1), 8)):
            word = rows[:, end - behind - 8 : end - behind].view("<u8")[:, 0]
            words.append(word & _LAST_BYTES.take(lengths - behind, mode="clip"))
        if not is_decimal:
            return SplitColumn(*self._encode(words))
        numbers, is_number = _parse_decimals(words, lengths)
        odd = np.flatnonzero(~is_number)
        if not len(odd):
            return SplitColumn(numbers=numbers)
        texts, places = self._encode([word[odd] for word in words])
        _require(len(texts) <= _MOST_ODD_TEXTS and len(odd) < len(rows))
        return SplitColumn(texts, places, numbers, odd)

    def _encode(self, words: Sequence[Words]) -> tuple[list[str], Integers | None]:
        """The distinct texts in the order in which they first appear, and each cell's place among them."""
        words, spread = _drop_repeats(words)
        firsts, places = _find_distinct(words)
        lines = np.stack([*(word[firsts] for word in words), np.full(len(firsts), ord("\n"), np.uint64)], 1)
        text = lines.astype("<u8").tobytes().replace(b"\0", b"").decode()
        _require(self.delimiter not in text and "\r" not in text)
        return text.split("\n")[:-1], spread(places) if len(firsts) > 1 else None


def _windows(data: bytes, size: int) -> NDArray[np.void]:
    """Item `i` is `data[i : i + size]`."""
    return np.ndarray(len(data) - size + 1, f"V{size}", data, strides=(1,))


def _find_changing_bytes(rows: Bytes) -> Mask:
    """The places at which some row differs from the first."""
    # numpy is quick only along long rows, so they are first laid end to end in batches.
    whole = len(rows) // _BATCH_ROWS * _BATCH_ROWS
    batches = rows[:whole].reshape(-1, _BATCH_ROWS * rows.shape[1])
    extremes = (batches.min(0), batches.max(0)) if whole else ()
    few = np.concatenate([*extremes, rows[whole:].ravel()]).reshape(-1, rows.shape[1])
    return np.asarray((few != rows[0]).any(0))


def _drop_repeats(words: Sequence[Words]) -> tuple[Sequence[Words], Callable[[Integers], Integers]]:
    """Fewer cells to hash, and how to spread what is found for those over them all.

    In a file that goes meter by meter, the accounts stand in runs and the times come round again.
    """
    count = len(words[0])
    is_new = np.append(True, _differ(words, slice(1, None), slice(-1)))
    if np.count_nonzero(is_new) < count / 4:
        runs = np.flatnonzero(is_new)
        return [word[runs] for word in words], lambda found: np.repeat(found, np.diff(runs, append=count))
    period = 1 + int(_differ(words, slice(1, None), 0).argmin()) if count > 1 else 1
    if not _differ(words, slice(period, None), slice(-period)).any():
        return [word[:period] for word in words], lambda found: np.tile(found, count // period + 1)[:count]
    return words, lambda found: found


def _differ(words: Sequence[Words], these: slice | Integers, those: slice | int) -> Mask:
    differ: Mask = reduce(or_, (word[these] != word[those] for word in words))
    return differ


def _find_distinct(words: Sequence[Words]) -> tuple[Integers, Integers]:
    """The first row of each distinct cell, and each row's place among those."""
    rows = np.arange(len(words[0]))
    if len(rows) == 1:
        return rows, rows
    first = _find_first_alike(words, rows, np.uint64(0))
    firsts = np.flatnonzero(first == rows)
    rows[firsts] = np.arange(len(firsts))
    return firsts, rows.take(first)


def _find_first_alike(words: Sequence[Words], rows: Integers, salt: np.uint64) -> Integers:
    """For each cell, the first of `rows` that holds the same. Those whose hashes clash go round again."""
    bits = len(rows).bit_length() + 1
    hashes = np.full(len(rows), salt)
    for word in words:
        hashes ^= word
        hashes *= _MIXER
        hashes ^= hashes >> np.uint64(32)
    hashes *= _MIXER
    slots = (hashes >> np.uint64(64 - bits)).view(np.int64)
    table = np.full(2**bits, len(rows), np.int32)
    np.minimum.at(table, slots, np.arange(len(rows), dtype=np.int32))
    first = table.take(slots).astype(np.int64)
    clashes = np.flatnonzero(_differ(words, first, slice(None)))
    found = rows.take(first)
    if len(clashes):
        _require(salt < 50)
        found[clashes] = _find_first_alike([word[clashes] for word in words], rows[clashes], salt + 1)
    return found


def _parse_decimals(words: Sequence[Words], lengths: int | Integers) -> tuple[Floats, Mask]:
    """The numbers, and which cells are one: an optional minus, then digits with at most one point."""
    count = len(words[0])
    whole = np.zeros(count, np.uint64)
    digits, points, decimals, minuses = (np.zeros(count, np.uint8) for _ in range(4))
    for word in words:
        cells = word.astype("<u8", copy=False).view(np.uint8)
        values = cells - np.uint8(ord("0"))
        is_digit = values < 10
        values *= is_digit
        whole *= np.uint64(10**8)
        whole += _join_digits(values.view("<u8"))
        digit, point, minus = (mask.view("<u8") for mask in (is_digit, cells == ord("."), cells == ord("-")))
        # A word's later bytes are its higher bits, and negating a single bit sets all those above it.
        own_digits = np.bitwise_count(digit)
        decimals += own_digits * points + np.bitwise_count(digit & -point)
        if minus.any():
            is_first = (digits + points == 0) & ((digit | point) & (minus - np.uint64(1)) == 0)
            minuses += np.bitwise_count(minus) * is_first
        digits += own_digits
        points += np.bitwise_count(point)
    is_number = (digits + points + minuses == lengths) & (digits > 0) & (points <= 1) & (minuses <= 1)
    # The point was read as a zero, which left the digits before it ten times too large.
    numbers, scale = whole.view(np.int64).astype(np.float64), _POWERS.take(decimals, mode="clip")
    numbers -= np.floor(numbers / (scale * 10)) * scale * (points * np.uint8(9))
    numbers /= scale
    return np.negative(numbers, out=numbers, where=minuses > 0) if minuses.any() else numbers, is_number


def _join_digits(word: Words) -> Words:
    """Eight digits, one to a byte, as their number: joined in pairs, then in fours, then all."""
    for bits, mask in ((8, 0x00FF00FF00FF00FF), (16, 0x0000FFFF0000FFFF), (32, 0xFFFFFFFF)):
        word *= np.uint64(10 ** (bits // 8) * 2**bits + 1)
        word >>= np.uint64(bits)
        word &= np.uint64(mask)
    return word
