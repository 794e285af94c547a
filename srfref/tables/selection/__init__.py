"""From a table to a model, in four steps with a folder each: prepare, propose, choose and finish."""
