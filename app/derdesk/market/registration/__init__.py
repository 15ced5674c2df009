"""Getting an aggregation registered: the checks, the factors, proposals and the review."""
