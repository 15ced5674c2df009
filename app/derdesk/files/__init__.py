"""What users open and save."""
