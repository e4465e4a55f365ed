"""Results for paired lifetimes."""
