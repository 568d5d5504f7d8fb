"""From a YAML sheet to frozen, typed settings."""
