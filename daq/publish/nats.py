"""What is particular to nats-server: its settings, and the limits that only its own protocol can set."""

import asyncio
import json
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager, closing
from pathlib import Path
from typing import Any

from daq.broker_access import LOOPBACK, Broker
from daq.config.brokers import Mqtt

_KEEPER = "metrodaq-keeper"  # the only user of the broker's own protocol
OWNER = "metrodaq-owner"  # the daemon's publisher
_INSIDES = ["$JS.>", "$JSC.>", "$NRG.>", "$SYS.>", "$MQTT.>"]  # subjects that would reach its streams

_Ask = Callable[..., Awaitable[dict[str, Any]]]


def configuration(settings: Mqtt, station: str, folder: Path, token: str) -> str:
    """Gives the server's settings. `token` is the password of our own users. Raises `AccessError`."""
    own: Broker = settings.brokers[0]
    password, _ = own.credentials()
    # After an interruption it sends new messages ahead of unacknowledged ones, unless one goes at a time.
    mqtt: dict[str, Any] = {"listen": str(own), "max_ack_pending": settings.in_flight, "ack_wait": "1s"}
    if own.tls:
        files = {"cert_file": str(own.tls.cert), "key_file": str(own.tls.key or own.tls.cert)}
        mqtt["tls"] = files | {"timeout": 10}
    whole: dict[str, Any] = {
        "server_name": "metrodaq",
        "listen": f"{LOOPBACK}:-1",  # its own protocol cannot be switched off; -1 is any free port
        # It writes before it acknowledges, which a kill cannot undo; a sync for each message would tie its
        # speed to the disk's. `limit_queue` bounds the files: a limit here would refuse new messages instead.
        "jetstream": {"store_dir": str(folder), "sync_interval": "1s", "max_file_store": 2**40},
        "mqtt": mqtt,
    }
    if password:
        closed = [*_INSIDES, f"{settings.prefix.replace('/', '.')}.{station}.>"]
        others = {"user": own.username, "password": password, "permissions": {"publish": {"deny": closed}}}
        users = [
            {"user": _KEEPER, "password": token, "allowed_connection_types": ["STANDARD"]},
            {"user": OWNER, "password": token, "allowed_connection_types": ["MQTT"]},
            others | {"allowed_connection_types": ["MQTT"]},
        ]
        whole["authorization"] = {"users": users, "timeout": 10}
    return json.dumps(whole, indent=2, ensure_ascii=False)


def fileless(folder: Path) -> Path:
    """Makes a store in which the MQTT streams cannot be files: a plain file stands in each one's place.

    Otherwise a client that connects before `limit_queue` has made them in memory would have them made there.
    """
    streams = folder / "in-memory/jetstream/$G/streams"
    streams.mkdir(parents=True, exist_ok=True)
    for name in ("sess", "msgs", "rmsgs"):
        (streams / f"$MQTT_{name}").touch()
    return folder / "in-memory"


@asynccontextmanager
async def _api(port: int, token: str) -> AsyncIterator[_Ask]:
    reader, writer = await asyncio.open_connection(LOOPBACK, port, limit=2**22)

    async def ask(subject: str, body: object = None) -> dict[str, Any]:
        data = json.dumps(body) if body else ""
        writer.write(f"PUB $JS.API.{subject} _INBOX.daq {len(data)}\r\n{data}\r\n".encode())
        while not (line := await reader.readline()).startswith(b"MSG"):
            if not line or line.startswith(b"-ERR"):
                raise ConnectionError(line.decode(errors="replace").strip() or "it closed the connection")
        return dict(json.loads(await reader.readline()))

    with closing(writer):
        login = json.dumps({"verbose": False, "user": _KEEPER, "pass": token})
        writer.write(f"CONNECT {login}\r\nSUB _INBOX.daq 1\r\n".encode())
        yield ask


async def limit_queue(port: int, token: str, size: int, *, in_memory: bool) -> None:
    """Keep at most `size` bytes for absent subscribers, dropping the oldest. Raises `OSError`.

    The server adopts its MQTT streams if they exist already.
    """
    storage = "memory" if in_memory else "file"
    streams: dict[str, dict[str, Any]] = {"msgs": {"retention": "interest", "max_bytes": size}}
    if in_memory:
        streams |= {name: {"max_msgs_per_subject": 1} for name in ("sess", "rmsgs")}
    async with _api(port, token) as ask:
        for name, limits in streams.items():
            stream = f"$MQTT_{name}"
            new = {"name": stream, "subjects": [f"$MQTT.{name}.>"], "storage": storage}
            answer = await ask(f"STREAM.CREATE.{stream}", new | limits)
            if "error" in answer and "config" in (found := await ask(f"STREAM.INFO.{stream}")):
                answer = await ask(f"STREAM.UPDATE.{stream}", found["config"] | limits)
            if "error" in answer:
                raise OSError(answer["error"].get("description"))


async def limit_in_flight(port: int, token: str, most: int) -> None:
    """Sets the limit for lasting sessions too, which would keep their first one. Raises `OSError`."""
    async with _api(port, token) as ask:
        for consumer in await _consumers(ask):
            if consumer["config"].get("max_ack_pending") != most:
                change = {"stream_name": "$MQTT_msgs", "action": "update"}
                change["config"] = consumer["config"] | {"max_ack_pending": most}
                await ask(f"CONSUMER.CREATE.$MQTT_msgs.{consumer['name']}", change)  # it may just have ended


async def _consumers(ask: _Ask) -> list[dict[str, Any]]:
    """Gives the consumers, one for each subscription at QoS 1 or 2. They come in pages."""
    found: list[dict[str, Any]] = []
    while True:
        page = await ask("CONSUMER.LIST.$MQTT_msgs", {"offset": len(found)})
        found += page.get("consumers") or ()
        if not page.get("consumers") or len(found) >= page["total"]:
            return found


async def passed_on(port: int, token: str) -> None:
    """Returns when the subscribers that are connected have everything. Raises `OSError`."""
    async with _api(port, token) as ask:
        while True:
            await asyncio.sleep(0.05)
            if not any(each.get("push_bound") and each["num_pending"] for each in await _consumers(ask)):
                return
