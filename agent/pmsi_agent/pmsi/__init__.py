"""What tunnels, routes and findings are. No I/O."""
