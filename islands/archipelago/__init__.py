"""Islands, epochs and their coordination, with no knowledge of Ray."""
