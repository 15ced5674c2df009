"""What every measured program has in common: its data, its measure, its record and its dollars."""
