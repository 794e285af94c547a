"""From a table to a model. `learning.py` has the steps, and docs/procedure.md explains them."""
