"""An engineer's tasks, from the survey of a bus to the handover."""
