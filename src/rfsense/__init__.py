"""Track people who carry nothing, by radio. docs/architecture.md lists the public names."""

__version__ = "0.1.0"
