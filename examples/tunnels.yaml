# One tunnel of each of the nine types, and some in IPv6. Edit it while the agent runs.
tunnels:
  - {type: noTunnelInfo, leaf_info_required: true}
  - {type: rsvpP2mp, p2mp_id: 1001, tunnel_id: 42, extended_tunnel_id: 192.0.2.1, signalled: false,
     pointer: 1.3.6.1.2.1.10.166.3.2.2.1.5.42.0.3221225985.3221225986}
  - {type: ldpP2mp, root: 192.0.2.1, lsp_id: 7, label: 3002, flags: 0x41, additional_flags: "000000000001"}
  - {type: pimSsm, source: 192.0.2.1, group: 232.1.1.1, leaf_info_required: true}
  - {type: pimSsm, source: "2001:db8::1", group: "ff3e::8000:1"}
  - {type: pimAsm, source: 192.0.2.1, group: 239.1.1.1}
  - {type: pimBidir, source: 192.0.2.1, group: 239.2.2.2}
  - {type: ingressReplication, endpoint: 192.0.2.1, label: 3001}
  - {type: ingressReplication, id: "c6:33:64:09", vni: 10100, interface: 7}
  - {type: ingressReplication, endpoint: "2001:db8::2", vni: 10200}
  - {type: ldpMp2mp, root: 192.0.2.1, lsp_id: 8, label: 3007}
  - {type: transportTunnel, source: 192.0.2.1, local_number: 9, label: 3008}
