"""`derdesk registration`: check, propose, package and follow registrations."""
