"""The standalone front end. It knows nothing of PMSI."""
