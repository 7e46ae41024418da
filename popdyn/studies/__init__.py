"""Questions asked of any model and solver."""
