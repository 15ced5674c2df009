"""Power Meter: per-DER injections and their monthly corrections."""
