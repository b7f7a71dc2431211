"""Model configs: validated YAML."""

from sigmapulse.config.loading import load_config, shipped_configs
from sigmapulse.config.schema import Config

__all__ = ["Config", "load_config", "shipped_configs"]
