"""The paper's algorithms as plain functions."""
