"""The commands: a module or a package for each word after `derdesk`, and what they share."""
