"""What a user does. A screen and a command call the same function here."""
