"""Tunnels from a YAML, JSON or CSV file."""
