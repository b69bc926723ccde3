"""Where tunnels are learnt. Sources know nothing of SNMP."""
