"""The inbox, in headless Chromium."""
