"""The protocol by which a kind of matrix states facts about itself: ``Node``, its statements, and recipes."""
