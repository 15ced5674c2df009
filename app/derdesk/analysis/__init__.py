"""The Python interface: a desk's records as pandas DataFrames."""
