"""What carries the frames of one link: a plain wire, a lossy path, or the reliable layer."""
