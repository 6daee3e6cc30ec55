"""How often a clean survey is said to hold a gross value, and how often a planted one is found.

scripts/python benchmarks/gross_values.py
"""

import numpy as np

from quantimap.core.gross_values import gross_values
from support.clean_values import SHAPES, clean_survey

SURVEYS = 400
MISTAKES = {
    "999": lambda value: 999,
    "-9999": lambda value: -9999,
    "x 10": lambda value: 10 * value,
    "x 100": lambda value: 100 * value,
    "x 1000": lambda value: 1000 * value,
    "/ 10": lambda value: value / 10,
    "/ 1000": lambda value: value / 1000,
}


def main():
    print("Values", "False alarms", *MISTAKES, sep=" | ")
    rng, table = np.random.default_rng(0), []
    for shape in SHAPES:
        alarms, found = [], []
        for index in range(SURVEYS):
            xy, values = clean_survey(shape, int(np.exp(rng.uniform(3, 7))), rng)
            alarms.append(gross_values(values, xy).any())
            if index % 8 == 0:
                first = np.arange(len(values)) == np.argmax(values != 0)
                spoilt = (np.where(first, slip(values), values) for slip in MISTAKES.values())
                found.append([gross_values(one, xy)[first][0] for one in spoilt])
        table.append([np.mean(alarms), *np.mean(found, axis=0)])
        print(shape, *(f"{share:.1%}" for share in table[-1]), sep=" | ", flush=True)
    print("All", *(f"{share:.1%}" for share in np.mean(table, axis=0)), sep=" | ")


if __name__ == "__main__":
    main()
