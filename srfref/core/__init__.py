"""The objects of section 2: rules, the model, the problem, its dual, and the problem restricted to some rules."""
