"""Offers: what each DER can give, the hourly limits and curves made from it, and their gates."""
