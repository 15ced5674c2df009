"""The Prices tab."""
