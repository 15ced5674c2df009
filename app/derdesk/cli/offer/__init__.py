"""`derdesk offer`: build, edit, check and send offers."""
