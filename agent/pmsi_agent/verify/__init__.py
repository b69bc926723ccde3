"""A compliance tester for any agent. It shares no encoding code with this one."""
