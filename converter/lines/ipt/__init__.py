"""IP telemetry (DIN 43863-4): calls between stations that both log in at a master."""
