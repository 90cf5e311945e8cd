"""What agents do together under any algorithm: trees, sums and elimination."""
