"""The product against its baselines. Run with `make bench`, on an otherwise idle machine."""
