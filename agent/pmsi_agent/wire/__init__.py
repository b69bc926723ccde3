"""Decoders for BGP, BMP and captures: bytes in, values out, with no sockets or clock."""
