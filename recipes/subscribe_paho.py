"""Print each result once, with paho-mqtt 2 alone: python subscribe_paho.py [HOST [PORT]]"""

import json
import sys
from collections import OrderedDict

import paho.mqtt.client as mqtt

REMEMBERED = 100_000
seen = OrderedDict()


def handle(result):
    """Put your own work here. A bad result's `value`, `u`, `low` and `high` are None."""
    name = f"{result['station']}/{result['channel']}"
    print(f"{result['time']} {name} {result['quality']}: {result['text']}", flush=True)


def on_connect(client, userdata, flags, reason, properties):
    if reason.is_failure:
        print(f"the broker refuses the login: {reason}", file=sys.stderr)
    elif not flags.session_present:  # subscribing again would bring the latest ahead of the queued ones
        client.subscribe("daq/+/result/+", qos=1)


def on_message(client, userdata, message):
    try:
        result = json.loads(message.payload)
        identity = result["station"], result["channel"], result["epoch"], result["seq"]
        if identity in seen:
            return
    except (ValueError, KeyError, TypeError):
        print(f"{message.topic}: not a result", file=sys.stderr)
        return
    handle(result)
    seen[identity] = None
    if len(seen) > REMEMBERED:
        seen.popitem(last=False)


host = sys.argv[1] if len(sys.argv) > 1 else "127.0.0.1"
port = int(sys.argv[2]) if len(sys.argv) > 2 else 1883

# The broker keeps what comes while this is not running. No other client may have this name.
client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2, "subscribe-paho", clean_session=False)
client.on_connect, client.on_message = on_connect, on_message
client.reconnect_delay_set(1, 5)
client.connect_async(host, port)
client.loop_forever(retry_first_connection=True)
