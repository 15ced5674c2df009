"""Reserve performance: what is measured, what must be uploaded, and what a failure costs."""
