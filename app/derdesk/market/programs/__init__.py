"""PJM's programs: one object for each kind of event, which holds all that differs between the kinds."""
