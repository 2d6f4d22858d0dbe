"""The options that choose `Settings`, shared by the commands."""

import argparse
from dataclasses import fields, replace

from ..analysis import METHODS, OPTIONAL_STAGES, Settings


def add_settings(parser: argparse.ArgumentParser) -> None:
    """Add ``--settings`` and options for the common settings."""
    add = parser.add_argument_group(
        "channels", "By name or number. With none given, roles are guessed from the names."
    ).add_argument
    add("--ecg", metavar="NAME", help="the ECG lead")
    for role, text in (
        ("bcg", "the mechanical channels"),
        ("proximal", "the pulse sensor nearer to the heart"),
        ("distal", "the pulse sensor farther from the heart"),
    ):
        add(f"--{role}", metavar="NAME", nargs="+", action="extend", help=text)
    add("--resp", metavar="NAME", help="the breathing channel")

    add = parser.add_argument_group("settings").add_argument
    add("--settings", metavar="TOML", help="a file of settings, which options override")
    add("--fs", metavar="HZ", type=float, help="the sampling rate, where the file states none")
    add("--start", metavar="S", type=float, help="begin this many seconds in")
    add("--stop", metavar="S", type=float, help="end this many seconds in")
    add("--method", choices=METHODS, help="the detector of mechanical beats (template)")
    add("--passband", metavar="HZ", nargs=2, type=float, help="the filter before averaging (1 40)")
    add("--window", metavar="S", type=float, help="average in windows of this length (600)")
    add("--smoothness", metavar="X", type=float, help="of the spectrum through the beat (0.2)")
    add("--path-length", metavar="M", type=float, help="the pulse's path, for its velocity")
    add(
        "--skip",
        metavar="STAGE",
        nargs="+",
        action="extend",
        choices=OPTIONAL_STAGES,
        help=f"stages to leave out: {', '.join(OPTIONAL_STAGES)}",
    )


def settings_from(arguments: argparse.Namespace) -> Settings:
    """The settings file's values, overridden by the options that were given."""
    settings = Settings.from_toml(arguments.settings) if arguments.settings else Settings()
    given = {field.name: getattr(arguments, field.name, None) for field in fields(Settings)}
    return replace(settings, **{name: v for name, v in given.items() if v is not None})
