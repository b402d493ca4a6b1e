"""From a user's arguments to the answer that they get: the work that the public classes delegate."""
