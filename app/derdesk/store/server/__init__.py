"""What only a database on a PostgreSQL server has: its address, logins, grants and leader."""
