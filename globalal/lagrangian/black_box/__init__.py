"""What only functions that cannot be traced need: a limit on their calls, and a way round their noise."""
