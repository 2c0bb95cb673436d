"""Durable storage of records and snapshots. It does not know what they mean."""
