"""The commands for authors of plugins and backends: `plugins`, `check`, `test-backend`, `cases` and `verify`."""
