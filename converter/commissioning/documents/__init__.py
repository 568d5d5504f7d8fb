"""The papers of a handover, as printable HTML or xlsx, in English or German."""
