"""`derdesk load-management`."""
