"""The rig's `fusion:` keys."""

from __future__ import annotations

from pydantic import Field

from rfsense.settings import Settings


class FusionSettings(Settings):
    """How the sensors' tracks are joined."""

    rate_hz: float = Field(10.0, ge=1, le=100, description="How often the fused tracks are given.")
