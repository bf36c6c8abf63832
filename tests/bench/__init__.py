"""The measurements of docs/performance.md. Each module prints one table."""
