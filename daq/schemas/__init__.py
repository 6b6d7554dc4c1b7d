"""JSON Schemas of the settings and the messages. The daemon imports none of this."""
