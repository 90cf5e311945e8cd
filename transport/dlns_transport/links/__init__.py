"""What carries the frames of one link: a wire, a lossy or routed path, the reliable layer."""
