"""From points to bonds, laid out for the kernel one patch at a time."""
