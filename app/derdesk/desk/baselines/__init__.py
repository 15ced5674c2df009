"""Customer baselines (CBLs) and their accuracy tests."""
