"""Building, checking and sending offers."""
