"""An example source: one ingress replication tunnel for each address in a text file.

sources:
  - {type: vtep-list, path: vteps.txt, vni: 10100}
"""

import asyncio

from pmsi_agent.plugin import ConfigPath, Feed, Source, Tunnel


class VtepList(Source):
    path: ConfigPath
    vni: int
    interval: float = 60

    async def run(self, feed: Feed) -> None:
        while True:
            # If the file is missing or wrong this raises. The agent keeps the rows and runs us again.
            addresses = (await asyncio.to_thread(self.path.read_text)).split()
            await feed.replace(
                {a: Tunnel(type="ingressReplication", endpoint=a, vni=self.vni) for a in addresses}
            )
            await feed.reload_requested(timeout=self.interval)
