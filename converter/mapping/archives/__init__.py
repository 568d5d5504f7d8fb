"""Points that follow an archive or a logbook, so that no entry is lost in an outage."""
