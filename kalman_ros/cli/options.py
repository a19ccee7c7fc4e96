"""Arguments that several commands share."""

import argparse
from pathlib import Path


def add_configuration(parser: argparse.ArgumentParser, *, required: bool = True) -> None:
    parser.add_argument(
        "config", type=Path, metavar="CONFIG", nargs=None if required else "?", help="a YAML file"
    )
    parser.add_argument("--node", metavar="NAME", help="which node, if the file has several")


def positive(text: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = 0.0
    if not 1e-9 <= value <= 1e9:
        raise argparse.ArgumentTypeError(f"found '{text}', expected a number above 0")
    return value
