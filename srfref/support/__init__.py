"""What every layer needs: checked arrays, limits on time and memory, and versioned files."""
