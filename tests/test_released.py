"""A program written against a release keeps working: its names, signatures and flags all stand."""

import json
from pathlib import Path

import pytest

import released

RELEASES = sorted((Path(__file__).parent / "fixtures").glob("released-*.json"))


def breaks(old, new):
    """Whether a call that fits the parameters `old` may fail, or mean another thing, with `new`."""
    by_place = [each for each in old if each[1] != "KEYWORD_ONLY"]
    if [name for name, _, _ in new[: len(by_place)]] != [name for name, _, _ in by_place]:
        return True
    now = {name: (kind, default) for name, kind, default in new}
    for name, kind, default in old:
        new_kind, new_default = now.pop(name, (None, None))
        if new_kind not in (kind, "POSITIONAL_OR_KEYWORD") or default not in (None, new_default):
            return True
    return any(default is None and "VAR" not in kind for kind, default in now.values())


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_every_released_name_signature_and_flag_stands(release):
    now = released.names() | released.flags()
    for name, old in json.loads(release.read_text(encoding="utf-8")).items():
        assert name in now
        if isinstance(old, dict):
            assert set(old.pop("choices")) <= set(now[name].pop("choices")), name
            assert old == now[name], name
        elif old is not None:
            assert not breaks(old, now[name]), name


@pytest.mark.parametrize(
    ("new", "broken"),
    [
        (lambda x, fs, *, window=30, more=None: 0, False),
        (lambda x, fs=1, window=30: 0, False),
        (lambda fs, x, *, window=30: 0, True),
        (lambda x, *, fs, window=30: 0, True),
        (lambda x, fs, *, window=5: 0, True),
        (lambda x, fs, *, window: 0, True),
        (lambda x, fs: 0, True),
        (lambda x, fs, *, window=30, more: 0, True),
    ],
)
def test_only_an_optional_addition_is_no_break(new, broken):
    old = released.parameters(lambda x, fs, *, window=30: 0)
    assert RELEASES
    assert breaks(old, released.parameters(new)) == broken
