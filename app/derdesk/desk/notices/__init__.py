"""Tells people of events and alarms, and hears back from them."""
