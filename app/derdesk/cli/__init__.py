"""The commands: one module per word after `derdesk`."""
