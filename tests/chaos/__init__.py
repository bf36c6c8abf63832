"""Approvals through the real binaries while things break, and a checker for what must hold all the same."""
