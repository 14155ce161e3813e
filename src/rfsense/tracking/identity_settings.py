"""A radar's `identifier:` keys."""

from __future__ import annotations

from rfsense.settings import Settings


class IdentifierSettings(Settings):
    """How evidence about who is walking adds up."""
