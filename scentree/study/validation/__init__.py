"""A market against a history: the work behind `scentree validate`."""
