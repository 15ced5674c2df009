"""`derdesk capacity`: value, commit and test capacity, and assess emergencies."""
