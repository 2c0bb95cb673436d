"""The `alphadogs` command."""
