"""Finds the packages. pyproject.toml could only list them, since `globalal.problems` lives elsewhere."""

from setuptools import find_packages, setup

setup(packages=[*find_packages(include=["globalal", "globalal.*"]), "globalal.problems"])
