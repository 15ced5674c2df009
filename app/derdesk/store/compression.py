"""The columns that grow fastest, kept compressed: PJM's XML shrinks some thirty times.

Each is named `packed_` and what it holds. A value is a zlib stream, whose checksum shows damage. To read
one elsewhere, give zlib `_DICTIONARY` as its preset dictionary.
"""

import zlib
from contextlib import suppress

from derdesk.base.errors import CorruptDatabaseError

# An offer takes a dozen calls of a few hundred bytes, which have too little in them to compress alone.
# This is part of the format: a change would make every stored value unreadable.
_DICTIONARY = b"""\
SecondaryReserve Regulation SynchronizedReserveOffer SynchronizedReserveUpdateHourly hour="1">
<OfferPrice>0.00</OfferPrice> <OfferMW>0.0</OfferMW> <OfferSegment MW="0.0" price="0.00"/>
<CommitStatus>Economic</CommitStatus> <Available>true</Available> <Market>Both</Market>
<EnergyRampRateCurve> <RampRate MW="0.0" rate="0.0"/> ScheduleSelection ScheduleOfferUpdate
<EconomicLimits minMW="0.0" maxMW="0.0"/> <EmergencyLimits minMW="0.0" maxMW="0.0"/>
<QueryDSRScheduleDetailSet location="" schedule="99" day="20">
        <LocationName></LocationName>
""" + b"".join(
    b"""<?xml version='1.0' encoding='UTF-8'?>
<soap:Envelope xmlns:soap="http://schemas.xmlsoap.org/soap/envelope/">
  <soap:Body>
    <%b xmlns="http://emkt.pjm.com/emkt/xml">
      %b>
    </%b>
  </soap:Body>
</soap:Envelope>
"""
    % (name, inside, name)
    for name, inside in (
        (b"SubmitRequest", b"<DSR"),
        (b"SubmitResponse", b"<Success>\n        <TransactionID></TransactionID>\n      </Success"),
        (b"QueryRequest", b"<QueryDSR"),
        (b"QueryResponse", b"<DSR"),
    )
)


def pack(content: bytes | str) -> bytes:
    packer = zlib.compressobj(zdict=_DICTIONARY)
    return packer.compress(content.encode() if isinstance(content, str) else content) + packer.flush()


def unpack(packed: bytes, what: str) -> bytes:
    """Give back the very bytes that were packed. `what` names them in the error, if they are damaged."""
    unpacker = zlib.decompressobj(zdict=_DICTIONARY)
    with suppress(zlib.error, TypeError):
        content = unpacker.decompress(packed)
        if unpacker.eof:
            return content
    raise CorruptDatabaseError(describe_damage(what))


def describe_damage(what: str) -> str:
    return f"The stored copy of {what} is damaged. A backup from before the damage still holds it."
