"""The interpreter is bounded, and touches nothing outside the model."""

import random
import re
from pathlib import Path

import pytest

from dsgejax.errors import InputError
from dsgejax.language.matlab import library
from dsgejax.language.matlab.faults import LimitError
from dsgejax.language.matlab.machine import Jump

SNIPPETS = (Path(__file__).parent / "snippets.txt").read_text(encoding="utf-8").splitlines()
VALUES = (
    "[] 0 1 -1 2.5 NaN Inf 1e9 1i 'ab' '' {} {1,'a'} [1,2,3] [1,2;3,4] ones(2,2,2) true struct('a',1) @sin"
)


@pytest.mark.parametrize(
    "code",
    [
        "while true, end",
        "r = 1; r(1e9, 3000, 1e9) = 1;",
        "for k = 1:1e15, end",
        "try, while true, end, catch, end",
        "r = zeros(1e5);",
        "r = 1:1e12;",
        "r(1e12) = 1;",
        "x = 1:1e4; r = x'*x;",
        "x = 1:1e4; r = x' + x;",
        "x = 1:1e4; r = x(ones(1, 1e4), :);",
        "r = 'ab'; while true, r = [r r]; end",
        "r = 'ab'; while true, r = strrep(r, 'a', r); end",
        "c = {}; x = ones(100); while true, c{end + 1} = x; end",
        "r = inv(ones(2000));",
        "r = again(1);",
        "s = 'eval(s)'; eval(s)",
        "f = @(f) f(f); r = f(f);",
        "r = " + "(" * 300 + "1" + ")" * 300,
    ],
)
def test_what_would_not_end_is_refused_with_its_line(run, code):
    with pytest.raises(LimitError, match=r"line \d.*limit"):
        run(code, limit=50_000, again="function r = again(x)\nr = again(x);")


@pytest.mark.parametrize(
    "call",
    ["system('ls')", "r = urlread('x')", "r = fopen('x', 'w')", "r = getenv('HOME')", "feval('unix', 'ls')"],
)
def test_the_outside_is_out_of_reach(run, call):
    with pytest.raises(InputError, match="reaches outside the model"):
        run(call)


def test_nothing_is_written_or_removed(run, tmp_path):
    (tmp_path / "kept.txt").write_text("1 2")
    code = "r = 1; save out r\nsave('out.txt', 'r', '-ascii'); csvwrite('o.csv', r); mkdir d\ndelete kept.txt"
    assert run(code, folder=tmp_path) == 1
    assert [path.name for path in tmp_path.iterdir()] == ["kept.txt"]


def test_only_numbers_are_loaded_from_text(run, tmp_path):
    (tmp_path / "notes.txt").write_text("private words")
    with pytest.raises(InputError, match="more than numbers") as caught:
        run("r = load('notes.txt');", folder=tmp_path)
    assert "private" not in str(caught.value)


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, 30))])
def test_any_program_gives_a_value_or_a_placed_error(run, seed):
    choice, refusals = random.Random(seed).choice, 0
    for _ in range(400):
        words, others = (re.findall(r"\w+|.", choice(SNIPPETS)) for _ in range(2))
        words[choice(range(len(words)))] = choice([choice(others), choice(VALUES.split()), ""])
        arguments = ", ".join(choice(VALUES.split()) for _ in range(choice(range(4))))
        for code in ("".join(words), f"r = {choice(sorted(library.FUNCTIONS))}({arguments});"):
            try:
                run(code.replace("¶", "\n"), limit=20_000)
            except InputError as error:
                refusals += 1
                assert error.place, code
            except Jump:
                pass
    assert 0 < refusals < 800
