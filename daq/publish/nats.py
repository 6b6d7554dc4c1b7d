"""What is particular to nats-server: its settings, and the limits that only its own protocol can set."""

import asyncio
import json
from contextlib import closing
from pathlib import Path
from typing import Any

from daq.access import LOOPBACK, Broker
from daq.config.brokers import Mqtt

_KEEPER = "metrodaq-keeper"  # the only user of the broker's own protocol
OWNER = "metrodaq-owner"  # the daemon's publisher
_GUEST = "metrodaq-guest"
_INSIDES = ["$JS.>", "$JSC.>", "$NRG.>", "$SYS.>", "$MQTT.>"]  # subjects that would reach its streams


def configuration(settings: Mqtt, station: str, folder: Path, token: str) -> str:
    """`token` is the password of the daemon's own users. Raises `AccessError`."""
    own: Broker = settings.brokers[0]
    password, _ = own.credentials()
    mqtt: dict[str, Any] = {"listen": str(own), "ack_wait": "10s"}
    if own.tls:
        files = {"cert_file": str(own.tls.cert), "key_file": str(own.tls.key or own.tls.cert)}
        mqtt["tls"] = files | {"timeout": 10}
    others: dict[str, Any] = {"user": own.username, "password": password}
    closed = [*_INSIDES, f"{settings.prefix.replace('/', '.')}.{station}.>"]
    if not password:
        mqtt["no_auth_user"], others, closed = _GUEST, {"user": _GUEST}, _INSIDES
    users = [
        {"user": _KEEPER, "password": token, "allowed_connection_types": ["STANDARD"]},
        {"user": OWNER, "password": token, "allowed_connection_types": ["MQTT"]},
        others | {"allowed_connection_types": ["MQTT"], "permissions": {"publish": {"deny": closed}}},
    ]
    whole = {
        "server_name": "metrodaq",
        "listen": f"{LOOPBACK}:-1",  # its own protocol cannot be switched off; -1 is any free port
        # It writes before it acknowledges, which a kill cannot undo. A sync for each message would cost
        # most of its speed. `limit_queue` bounds the files; a limit here would refuse new messages instead.
        "jetstream": {"store_dir": str(folder), "sync_interval": "1s", "max_file_store": 2**40},
        "mqtt": mqtt,
        "authorization": {"users": users, "timeout": 10},
    }
    return json.dumps(whole, indent=2, ensure_ascii=False)


async def limit_queue(port: int, token: str, size: int, *, in_memory: bool) -> None:
    """Keep at most `size` bytes for absent subscribers, dropping the oldest. Raises `OSError`.

    The server adopts its MQTT streams if they exist already.
    """
    storage = "memory" if in_memory else "file"
    streams: dict[str, dict[str, Any]] = {"msgs": {"retention": "interest", "max_bytes": size}}
    if in_memory:
        streams |= {name: {"max_msgs_per_subject": 1} for name in ("sess", "rmsgs")}
    reader, writer = await asyncio.open_connection(LOOPBACK, port)

    async def ask(verb: str, stream: str, body: object = None) -> dict[str, Any]:
        data = json.dumps(body) if body else ""
        writer.write(f"PUB $JS.API.STREAM.{verb}.{stream} _INBOX.daq {len(data)}\r\n{data}\r\n".encode())
        while not (line := await reader.readline()).startswith(b"MSG"):
            if not line or line.startswith(b"-ERR"):
                raise ConnectionError(line.decode(errors="replace").strip() or "it closed the connection")
        return dict(json.loads(await reader.readline()))

    with closing(writer):
        login = json.dumps({"verbose": False, "user": _KEEPER, "pass": token})
        writer.write(f"CONNECT {login}\r\nSUB _INBOX.daq 1\r\n".encode())
        for name, limits in streams.items():
            stream = f"$MQTT_{name}"
            new = {"name": stream, "subjects": [f"$MQTT.{name}.>"], "storage": storage}
            answer = await ask("CREATE", stream, new | limits)
            if "error" in answer and "config" in (found := await ask("INFO", stream)):
                answer = await ask("UPDATE", stream, found["config"] | limits)
            if "error" in answer:
                raise OSError(answer["error"].get("description"))
