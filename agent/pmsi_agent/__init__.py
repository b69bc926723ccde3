"""An SNMP agent for the PMSI tunnels of multicast VPNs.

The public Python interface is `pmsi_agent.plugin`. Every other module is internal and may change.
"""

__version__ = "0.1.0"
__all__ = ["__version__"]
