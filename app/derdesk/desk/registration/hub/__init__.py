"""Keeps the portfolio and DR Hub in step."""
