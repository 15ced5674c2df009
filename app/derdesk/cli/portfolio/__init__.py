"""`derdesk portfolio`: import, list, edit and export the portfolio's records."""
