"""Guards a look-up by an id that the user typed."""


def is_possible_id(number: int) -> bool:
    """Whether a number could be a row's id.

    SQLite raises an error for an integer past 64 bits, where the user should hear "not found".
    """
    return 0 < number < 2**63
