"""The window: one package per screen, and the widgets they share."""
