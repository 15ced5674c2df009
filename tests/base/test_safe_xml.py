"""XML from outside cannot read a file or exhaust memory, and any text of ours can be written as XML."""

import pytest
from hypothesis import given
from hypothesis import strategies as st
from lxml import etree

from derdesk.base import safe_xml
from derdesk.base.safe_xml import BadXmlError, add_child, parse_xml, to_bytes

LAUGHS = "".join(f'<!ENTITY e{depth} "{f"&e{depth - 1};" * 10}">' for depth in range(1, 10))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize(
    "document",
    [
        f'<!DOCTYPE a [<!ENTITY e0 "ha">{LAUGHS}]><a b="&e9;">&e9;</a>',
        '<!DOCTYPE a [<!ENTITY e SYSTEM "FILE">]><a>&e;</a>',
        '<!DOCTYPE a SYSTEM "FILE"><a/>',
        "<a>" * 5000 + "</a>" * 5000,
    ],
    ids=["expanding entities", "external entity", "external DTD", "deep nesting"],
)
def test_a_hostile_document_is_refused(tmp_path, document, encoding):
    (tmp_path / "private.txt").write_text("private", encoding="utf-8")
    with pytest.raises(BadXmlError):
        parse_xml(document.replace("FILE", (tmp_path / "private.txt").as_uri()).encode(encoding))


def test_size_is_capped_in_bytes_and_in_tags():
    with pytest.raises(BadXmlError, match="larger than 100 MB"):
        parse_xml(bytes(safe_xml.MAX_XML_BYTES + 1))
    with pytest.raises(BadXmlError, match="more than 6,000,000 tags"):
        parse_xml(b"<a>" + b"<b/>" * 6_000_000 + b"</a>")


@given(st.text() | st.sampled_from(["<b>x</b>", "]]>", "&amp;", "<!ENTITY", "line\x0bbreak"]))
def test_any_text_can_be_written_and_printable_text_comes_back_the_same(text):
    root = etree.Element("root")
    add_child(root, "name", text, title=text)
    (name,) = parse_xml(to_bytes(root))
    assert len(name.text or "") == len(text)
    if text.isprintable():
        assert (name.text or "", name.get("title")) == (text, text)
