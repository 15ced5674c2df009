"""The capacity market: accreditation, commitments, tests and emergencies."""
