"""Routes from every source, and the rows and findings that follow from them."""
