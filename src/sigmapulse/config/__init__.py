"""Model configs: validated YAML."""
