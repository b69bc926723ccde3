"""The MIB modules: compiling them, reading the result, and exporting them for a manager."""
