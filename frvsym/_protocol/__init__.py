"""What a kind of matrix states about itself."""
