import pytest

from derdesk.base.search import find_matches

TEXTS = [f"factory {number} 5530{number} peco" for number in range(1, 13)]


@pytest.mark.parametrize(
    ("typed", "numbers"),
    [
        ("Factory 3", [3]),
        ("peco  FACT", list(range(1, 13))),
        ("factory 1", [1]),
        ("factory 12 peco", [12]),
        ("factory 55301", [1, 10, 11, 12]),
        ("mill 3", []),
        ("( 3", []),
    ],
)
def test_a_number_stays_with_the_word_before_it(typed, numbers):
    assert [place + 1 for place in find_matches(TEXTS, typed)] == numbers
