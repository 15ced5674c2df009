"""What every layer may use: errors, paths, the running clock, progress, safe XML."""
