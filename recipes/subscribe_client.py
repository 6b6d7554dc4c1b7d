"""Print each result, and its change since the channel's first: python subscribe_client.py [HOST [PORT]]"""

import sys

from daq import client

host = sys.argv[1] if len(sys.argv) > 1 else "127.0.0.1"
port = int(sys.argv[2]) if len(sys.argv) > 2 else 1883

first = {}
# The broker keeps what comes while this is not running. No other client may have the session's name.
for result in client.results(host, port, session="subscribe-client"):
    line = f"{result.time.isoformat()} {result.station}/{result.channel} {result.quality}: {result.text}"
    if result.quality == "good":
        start = first.setdefault((result.station, result.channel, result.unit), result.quantity)
        change = result.quantity - start  # the errors that both have cancel
        line += f"; change {change.value:.6g}, u {change.u:.2g}"
    print(line, flush=True)
