"""The store as MIB objects, behind one get / get-next interface."""
