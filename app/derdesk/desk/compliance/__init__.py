"""Reserve performance and the 1-minute data that proves it."""
