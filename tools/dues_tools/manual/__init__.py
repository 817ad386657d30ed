"""The manual in docs/: its site, the copy that a new project gets, and its generated tables."""
