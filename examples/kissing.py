"""How many spheres can touch one of their own size? Each kissing number is shown from both sides.

Give the dimensions as arguments; the default is 2 3 4.
"""

import sys

import globalal as ga

KISSING_NUMBERS = {2: 6, 3: 12, 4: 24}

if __name__ == "__main__":
    for dimension in map(int, sys.argv[1:] or KISSING_NUMBERS):
        for count in (KISSING_NUMBERS[dimension], KISSING_NUMBERS[dimension] + 1):
            model = ga.problems.load(f"kissing:{dimension},{count}")
            result = ga.solve(model, verify=True)
            checked = "checked" if result.verdict else "not proved"
            print(f"{count} spheres in dimension {dimension}: {result.status}, {checked}")
