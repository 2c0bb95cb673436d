"""The stages that strategies are made of. Each has one job."""
