"""What takes several solves to answer: `certify`, `explain` and `value_range`."""
