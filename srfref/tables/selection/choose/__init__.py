"""Choose: follow the path in each fold, and let the held-out rows pick a place on it."""
