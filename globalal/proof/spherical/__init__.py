"""Bounds for spherical codes, which refute packings that branching cannot."""
