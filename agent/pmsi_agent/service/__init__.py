"""The running agent: the stages wired together, and what it keeps on disk."""
