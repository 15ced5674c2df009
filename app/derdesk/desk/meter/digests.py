"""Readings in the form that is hashed to tell whether they changed after they were sent."""

import numpy as np
from numpy.typing import NDArray


def digest_bytes(kw: NDArray[np.float64]) -> bytes:
    """Whole watts, alike on every computer. Digests are stored, so this form can never change."""
    # Zero and NaN each have several bit patterns: adding 0.0 turns -0.0 into 0.0, and inf stands for a gap.
    return np.nan_to_num(np.rint(kw * 1000) + 0.0, nan=np.inf).astype("<f8").tobytes()
