"""What a kernel finds numerically from its density."""
