"""Load management, from enrollment to settlement."""
