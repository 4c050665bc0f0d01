import pytest

from dsgejax.errors import InputError
from dsgejax.language.dynare import parse_mod, read_mod
from dsgejax.language.dynare.macro import expand
from dsgejax.language.source import split_lines


def expanded(text, **defines):
    return " ".join(line.text for line in expand(split_lines(text, "m"), defines, None)).strip()


# The expected texts are what Dynare 5.3's preprocessor prints.
@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("flag", "1"),
        ("true == 1", "false"),
        ("7/2", "3.5"),
        ("1/3", "0.333333333333333"),
        ("1/0", "inf"),
        ("1e20", "1e+20"),
        ("-2^2", "-4"),
        ("A[2:3]", "[2, 3]"),
        ("A[2:2]", "2"),
        ('(1, "a")', "(1, a)"),
        ("A | [7, 1, 7]", "[1, 2, 3, 4, 7]"),
        ("A & [4, 2]", "[4, 2]"),
        ("A - [2]", "[1, 3, 4]"),
        ("mod(-7, 3)", "-1"),
        ('[1, 2] * ["a"]', "[(1, a), (2, a)]"),
        ("1:0", "[]"),
        ("5:-2:1", "[5, 3, 1]"),
        ("[1:3]", "[[1, 2, 3]]"),
        ("[x in A when x > 2]", "[3, 4]"),
        ("[i*j for (i, j) in [1, 2]^2 when i != j]", "[2, 2]"),
        ("f(2)", "3"),
        ("!0 && (1 || undefined)", "true"),
        ('(string) 3 + "a"', "3a"),
        ('(real) "2.5" + round(2.5) + length("ab") + sum(A)', "17.5"),
        ("3 in A && defined(A) && !defined(B) && isarray(A) && !isempty(A)", "true"),
    ],
)
def test_expressions(expression, expected):
    head = "@#define flag\n@#define A = [1, 2, 3, 4]\n@#define f(x) = x + flag\n"
    assert expanded(head + "@{" + expression + "}") == expected


def test_directives():
    text = """
@#ifndef n // a default
  @#define n = 2
@#endif
@#define names = ["a", \\\\
                  "b//c"]
@#for (i, name) in (1:n) * names when i != 2
@# if name == "a"
x@{i}
@#elseif i == 1
@{name}
@#else
last
@#endif
@#endfor"""
    assert expanded(text) == "x1 b//c"
    assert expanded(text, n="3") == "x1 b//c x3 last"


def test_includes_are_stored_in_the_text_and_errors_point_into_them(write, tmp_path):
    (tmp_path / "parts").mkdir()
    part = tmp_path / "parts" / "values.mod"
    part.write_text("// values\na = @{rho};")
    path = write('@#includepath "parts"\n@#include "values.mod"')
    assert parse_mod(read_mod(path, {"rho": "0.25"}).text).calibration.parameters["a"] == 0.25
    with pytest.raises(InputError, match="'typo' has no value") as caught:
        read_mod(path, {"rho": '"typo"'})
    assert (caught.value.place.file, caught.value.place.line) == (str(part), 2)


def test_the_first_line_may_define_macro_variables():
    text = "// --+ options: nolog, -Drho=0.25 +--\nvar y; parameters a; a = @{rho}; model; y = a; end;"
    assert parse_mod(text).calibration.parameters["a"] == 0.25
    assert parse_mod(text, defines={"rho": "0.5"}).calibration.parameters["a"] == 0.5


def test_a_file_that_includes_itself_is_refused(write):
    with pytest.raises(InputError, match="include itself"):
        read_mod(write('@#include "m.mod"'))
