"""The published algorithms that D-LNS is compared with."""
