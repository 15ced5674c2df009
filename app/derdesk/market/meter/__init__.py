"""What is done with readings: netting channels, finding faults, estimating."""
