"""One archive that installs the converter on a station without internet."""
