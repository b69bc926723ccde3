"""The AgentX front end (RFC 2741). It knows nothing of PMSI."""
