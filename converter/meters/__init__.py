"""IEC 62056-21: readouts, programming mode and Elster's LIS-200. Meters are only read."""
