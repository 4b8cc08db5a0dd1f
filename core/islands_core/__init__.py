"""One population on one machine. Private: programs import `islands`."""
