"""The IEC 60870-5-101 link: FT1.2 frames, the unbalanced and the balanced station, and their driver."""
