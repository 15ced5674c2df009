"""How the desk reaches people: e-mail, other services, and the page on which they answer."""
