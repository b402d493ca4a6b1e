"""The public classes and constructors, which read their arguments and delegate."""
