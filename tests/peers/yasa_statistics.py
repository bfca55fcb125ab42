"""Prints YASA's sleep statistics for the final stages of an epochs.csv."""

import csv
import json
import sys

import yasa

with open(sys.argv[1]) as file:
    stages = [row["stage_final"] for row in csv.DictReader(file)]
print(json.dumps(yasa.Hypnogram(stages).sleep_statistics(), default=float))
