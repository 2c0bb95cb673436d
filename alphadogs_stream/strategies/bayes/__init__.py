"""The stages that choose pulls by a posterior."""
