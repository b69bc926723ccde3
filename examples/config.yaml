# What `make run` serves. docs/configuration.md lists every key.
snmp:
  listen: ["127.0.0.1:1161"]
  communities: [{name: public, allow: [127.0.0.0/8]}]
sources:
  - {type: file, path: tunnels.yaml}
state_dir: state
