"""Speed and memory targets, measured against the reference and the peers."""
