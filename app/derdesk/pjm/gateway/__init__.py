"""Markets Gateway: offers, awards and the active subzone."""
