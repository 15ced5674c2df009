"""What PJM should pay and charge, and the meter data it needs for that."""
