"""The figures of docs/performance.md. Each module prints one table."""
