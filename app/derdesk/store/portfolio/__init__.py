"""The portfolio: its records, their history, pnodes and attached documents."""
