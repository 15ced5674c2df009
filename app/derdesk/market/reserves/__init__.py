"""Reserve performance: the formulas for what is measured, and for what a failure costs."""
