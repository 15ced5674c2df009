"""Offers, availability, outages and awards."""
