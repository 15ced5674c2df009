"""Limits that an EDC puts on DERs, and what they do to offers."""
