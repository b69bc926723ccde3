"""Lets `python -m pmsi_agent` stand for the command."""

from pmsi_agent.cli.main import main

main()
