"""What the default method believes, and how it values a pull."""
