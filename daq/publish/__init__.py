"""Keeping messages safe, and getting them to a broker.

Keeping, which knows no broker:
    outbox > ledger > store, spill, retention, state_dir    results, and what `events` has collected
    recorder                                                raw readings
    history                                                 the store, read from outside the daemon
Sending, which reads from the outbox:
    delivery > publisher > undeliverable
    discovery > home_assistant
    embedded > nats, broker_folder                          the embedded broker
Receiving:
    inbox > listening
Under both sending and receiving:
    mqtt > mqtt_client, sockets
"""
