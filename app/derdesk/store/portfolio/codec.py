"""A field's value as a column holds it. A blank is NULL."""

import json
from collections.abc import Callable, Sequence
from datetime import date
from decimal import Decimal
from typing import Any

from derdesk.market.portfolio import Market, ReductionMethod
from derdesk.market.records.batches import convert_distinct
from derdesk.market.records.fields import TEXT_KINDS, FieldKind, RecordType

_Converter = Callable[[Any], Any]


def _mapping_to_json(mapping: Any) -> str | None:
    return json.dumps(dict(mapping)) if mapping else None


_ENCODERS: dict[FieldKind, _Converter] = {
    FieldKind.MONEY: str,
    FieldKind.DAY: date.isoformat,
    FieldKind.FLAG: int,
    FieldKind.CHOICE: str,
    FieldKind.MARKETS: lambda markets: " ".join(sorted(markets)) or None,
    FieldKind.FACTORS: _mapping_to_json,
    FieldKind.METHODS: _mapping_to_json,
    FieldKind.REMARKS: _mapping_to_json,
}
_DECODERS: dict[FieldKind, _Converter] = {
    FieldKind.MONEY: Decimal,
    FieldKind.DAY: date.fromisoformat,
    FieldKind.FLAG: bool,
    FieldKind.REMARKS: json.loads,
    FieldKind.MARKETS: lambda text: frozenset(map(Market, text.split())),
    FieldKind.FACTORS: lambda text: {int(node): share for node, share in json.loads(text).items()},
    FieldKind.METHODS: lambda text: {ReductionMethod(method): kw for method, kw in json.loads(text).items()},
}


def encode(kind: RecordType, name: str, values: Sequence[Any]) -> Sequence[Any]:
    field = kind.all_fields.get(name)
    if field and field.kind in TEXT_KINDS:
        return [value or None for value in values]
    encoder = _ENCODERS.get(field.kind) if field else None
    return values if encoder is None else [None if value is None else encoder(value) for value in values]


def decode(kind: RecordType, name: str, stored: Sequence[Any]) -> Sequence[Any]:
    field = kind.all_fields.get(name)
    if field is None:
        return stored
    blank = getattr(kind.blank, name)
    if field.kind in TEXT_KINDS:
        return stored if all(stored) else [value or "" for value in stored]
    decoder = field.choices or _DECODERS.get(field.kind)
    if decoder is None:
        return stored
    return convert_distinct(stored, lambda value: blank if value is None else decoder(value))
