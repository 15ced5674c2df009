"""Portfolio spreadsheets, PJM's pnode list and the registration package."""
