"""What needs doing, gathered from every area."""
