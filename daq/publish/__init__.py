"""Getting messages to a broker, and other stations' results from it.

Sending, which reads from the store's outbox:
    delivery > publisher > undeliverable
    discovery > home_assistant
    embedded > nats, broker_folder     (the embedded broker)
Receiving:
    inbox > listening                  (other stations' results, in the daemon)
    subscribing > listening            (for `daq.client`)
Under both:
    mqtt > mqtt_client, sockets
"""
