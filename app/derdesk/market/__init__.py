"""PJM's rules and the nouns they speak of. No I/O: the time and the rule values are handed in."""
