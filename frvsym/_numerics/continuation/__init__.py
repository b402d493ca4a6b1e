"""From a formula that the user typed to its physical branch."""
