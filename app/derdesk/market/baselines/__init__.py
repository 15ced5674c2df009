"""Customer baseline loads (CBL), and the test of their accuracy."""
