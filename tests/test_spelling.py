"""What users read is in American spelling. Released keys, options and columns keep theirs."""

import re
from pathlib import Path

import derdesk

BRITISH = re.compile(
    r"(?:(?:organ|recogn|author|summar|custom|normal|minim|maxim)is(?:e|ing|ation)|(?:cance|mode|labe)ll(?:ed|ing)"
    r"|colour|favour|behaviour|neighbour|licence|centre|enrolment|practise|afterwards|towards)"
)
QUOTED = re.compile(r'"([^"\n]*)"')
FIELD = re.compile(r"\{[^}]*\}")


def test_sentences_and_captions_are_in_american_spelling():
    found = []
    for path in Path(derdesk.__file__).parent.rglob("*.py"):
        if path.parent.name == "sandbox" or "store" in path.parts:
            continue
        for line in path.read_text(encoding="utf-8").splitlines():
            if '"' in line and '"""' not in line and BRITISH.search(line.lower()):
                texts = (FIELD.sub("", text) for text in QUOTED.findall(line))
                words = (text for text in texts if " " in text or text.istitle())
                found += [(path.name, text) for text in words if BRITISH.search(text.lower())]
    assert found == []
