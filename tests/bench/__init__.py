"""The measurements of docs/reference/performance.md. Each part prints the tables of one section."""
