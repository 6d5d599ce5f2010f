"""A finished store, and the measurements that are made on it a piece at a time."""
