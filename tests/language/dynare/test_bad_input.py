"""Messages, limits, encodings, and seeded damage to a good file."""

import random
import re

import pytest

from dsgejax.errors import DsgeWarning, InputError
from dsgejax.language.dynare import parse_mod, read_mod

pytestmark = pytest.mark.filterwarnings("ignore::dsgejax.errors.DsgeWarning")

GOOD = """\
@#define names = ["y", "z"]
var y $y$ (long_name='Größe'), z; varexo e u; parameters rho b;
half = 1/2; % MATLAB
rho = half; b = 2;
model;
  # twice = 2*rho;
  [name='law'] y = rho*y(-1) + e(-1);
  z = twice*y(+2) + EXPECTATION(-1)(y) + STEADY_STATE(y) + b*u;
end;
steady_state_model;
@#for v in names
  @{v} = 0;
@#endfor
end;
if half > 0
shocks; var e; stderr 0.1; var u = 1; corr e, u = 0.2; end;
end
estimated_params; rho, beta_pdf, 0.5, 0.1; stderr e, 0.1, 0, 1; end;
varobs y;
stoch_simul(order=1, irf_shocks=(e)) y;
"""


def message(text):
    with pytest.raises(InputError) as caught:
        parse_mod(text, "m.mod")
    return str(caught.value)


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        (
            "rho*y(-1)",
            "rh*y(-1)",
            """m.mod, line 7: 'rh' is not declared
      [name='law'] y = rh*y(-1) + e(-1);
                       ^
Did you mean 'rho'?""",
        ),
        (
            "2*rho;",
            "2*rho\n  y = 1;",
            """m.mod, line 7: syntax error: 'y' is not expected here
      y = 1;
      ^
Is a ';' missing at the end of the line before?""",
        ),
        (
            "2*rho",
            "2 rho",
            """m.mod, line 6: syntax error: 'rho' is not expected here
      # twice = 2 rho;
                  ^
Is an operator such as '*' missing before it?""",
        ),
        (
            "@{v} = 0",
            "@{v} = (0",
            """m.mod, line 12: this '(' is never closed
      y = (0;
          ^""",
        ),
        (
            "half = 1/2",
            "half = fzero(f, 1)",
            """m.mod, line 3: 'f' has no value here, and is no function on the path or in dsgejax
    half = fzero(f, 1); % MATLAB
                 ^
Assign it first, put f.m beside the model, or write the numbers that it gives.""",
        ),
    ],
)
def test_golden_messages(old, new, expected):
    assert message(GOOD.replace(old, new)) == expected


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("2*rho", "2*rho −1", "line 6.*only ASCII"),
        ("2*rho", "rho(1 - b)", r"line 6.*whole number.*rho\*\("),
        ("2*rho", "2^-rho^2", "line 6: syntax error"),
        ("2*rho", "exp(1, 2)", "line 6: 'exp' takes 1"),
        ("2*rho", "adl(y, 'p', [1:2])", "line 6: the operator 'adl'"),
        ("b*u;", "b*u; y = z;", "line 5: the model has 3 equation.* for 2 variable"),
        ("b*u;", "b*u", "line 9: a ';' is missing before 'end'"),
        ("b*u;\nend;", "b*u;\n", "line 5: this 'model' block has no 'end;'"),
        ("), z;", "), z", "line 2: the keyword 'varexo' cannot be a name"),
        ("rho b;", "rho b y;", "line 2: 'y' is already declared as a variable"),
        ("b = 2;", "y = 2;", "line 4: 'y' is a variable, but a parameter is needed"),
        ("name='law'", "static", "must come in pairs"),
        ("name='law'", "bind='zlb'", "line 7: an equation with a bind or relax tag needs a name"),
        ("@{v} = 0", "@{v} = z", "line 12: 'z' is used before"),
        ("var u = 1", "var u = -1", "line 16: the variance of 'u' is negative"),
        ("corr e, u", "corr e, y", "line 16: 'y' is a variable, but a shock"),
        ("beta_pdf", "betta_pdf", "line 18: 'betta_pdf' is not a prior shape"),
        ("0.1, 0, 1", "0.1, 0", "line 18: .* wrong number of fields"),
        ("varobs y;", "ramsey_model;", "line 19: Ramsey policy"),
        ("varobs y;", "discretionary_policy;", "line 19: optimal policy under discretion"),
        ("varobs y;", "varob y;", "line 19.*Did you mean 'varobs'"),
        ("(e)) y;", "(e)) y", "line 20: this statement has no closing ';'"),
        ("varobs y;", "check", "line 20: syntax error"),
        ("varobs y;", "check steady;", "line 19: a ';' is missing before 'steady'"),
        ("varobs y;", "varobs y check;", "line 19: 'check' is not declared.*';' missing"),
        ("rho*y(-1)", "rho*y(t-1)", r"line 7: .*y\(-1\) for the last"),
        ("rho*y(-1)", "rho*y[-1]", r"line 7: .*y\(-1\) for the last"),
        ("stderr e, 0.1", "e, 0.1", "line 18: .*write 'stderr e'"),
        ("@#endfor", "", "line 11: this @#for has no @#endfor"),
        ("in names", "in nmes", "line 11: the macro variable 'nmes' is not defined"),
        ("@#define", "@#defin", "line 1.*Did you mean 'define'"),
        ("@{v}", "@{v + 1}", r"line 12: '\+' does not apply to string and real"),
    ],
)
def test_errors_name_their_cause_and_line(old, new, expected):
    assert re.search(expected, message(GOOD.replace(old, new)), re.DOTALL)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (" " * 10_000_001, "at most 10,000,000 characters"),
        (GOOD.replace("2*rho", "(" * 201 + "1" + ")" * 201), "nested more than 200"),
        (GOOD.replace("y(-1)", "y(-1001)"), "at most 1000 periods"),
        ("@#define a = 1:1e12", "at most 100,000 items"),
        ("@#define a = [1]\n@#for i in 1:99\n@#define a = [a, a]\n@#endfor", "at most 100,000 items"),
        ("@#define f(x) = f(x)\n@{f(1)}", "nested more than 100"),
        ("@#if 1\n" * 51 + "@#endif\n" * 51, "nested more than 50"),
        ("@#for i in 1:9999\n@#for j in 1:9999\n@#endfor\n@#endfor", "more than 1,000,000 steps"),
        ("@#for i in 1:9999\n" + "x" * 9999 + "\n@#endfor", "expand to more than"),
        ("", "no model block"),
    ],
    ids=range(10),
)
def test_limits(text, expected):
    assert expected in message(text)


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("estimation(presampel=4);", "'presampel' is no known option .* Did you mean 'presample'"),
        ("estimation(burn_in=4);", "'burn_in' is no known option of estimation, so it is ignored"),
        ("estimation(lik_int=2);", "Did you mean 'lik_init'"),
        ("stoch_simul(loglinaer);", "Did you mean 'loglinear'"),
        ("parameters beta; beta = 1; estimated_params; b, beta, 0.7, 0.15; end;", "write beta_pdf"),
    ],
)
def test_a_slip_that_would_change_the_answer_draws_a_warning(line, expected):
    with pytest.warns(DsgeWarning, match=expected):
        parse_mod(f"{GOOD}\n{line}")


def test_a_very_long_equation_is_no_deeper_than_a_short_one():
    spec = parse_mod("var y; parameters a; a = " + "+".join(["1"] * 5000) + "; model; y = a; end;")
    assert spec.calibration.parameters["a"] == 5000


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(tmp_path, encoding, newline):
    (tmp_path / "m.mod").write_bytes(GOOD.replace("\n", newline).encode(encoding))
    spec = read_mod(tmp_path / "m.mod")
    assert (spec.text, spec.labels["y"]) == (parse_mod(GOOD).text, "Größe")


@pytest.mark.parametrize(
    ("encoding", "comment", "label"),
    [
        ("shift_jis", "表示 能力", "size"),
        ("shift_jis", "表示 能力", "実質GDPの成長率"),
        ("shift_jis", "", "消費"),
        ("euc_jp", "割引因子はここで決める", "インフレ率"),
        ("gbk", "贴现因子", "实际产出"),
        ("cp1251", "", "Выпуск"),
        ("cp1252", "Galí’s “rule”", "Taux d’intérêt"),
    ],
)
def test_labels_and_comments_in_code_pages(tmp_path, encoding, comment, label):
    (tmp_path / "m.mod").write_bytes(GOOD.replace("Größe", label).replace("MATLAB", comment).encode(encoding))
    spec = read_mod(tmp_path / "m.mod")
    assert (spec.calibration.parameters["rho"], spec.labels["y"]) == (0.5, label)


def test_unreadable_files(tmp_path):
    (tmp_path / "binary.mod").write_bytes(bytes(range(256)))
    for name, expected in (
        ("binary.mod", "binary file"),
        ("absent.mod", "cannot be read"),
        ("", "cannot be read"),
    ):
        with pytest.raises(InputError, match=expected):
            read_mod(tmp_path / name)


def test_a_damaged_file_is_read_or_refused_with_a_place():
    generator, tokens = random.Random(0), re.findall(r"\w+|\s+|.", GOOD)
    refused = 0
    for _ in range(500):
        damaged = list(tokens)
        for _ in range(generator.randint(1, 3)):
            at = generator.randrange(len(damaged))
            damaged[at : at + generator.randint(0, 2)] = generator.sample(tokens, generator.randint(0, 2))
        try:
            spec = parse_mod("".join(damaged))
        except InputError as error:
            refused += 1
            assert error.place is not None
        else:
            assert len(spec.equations) == len(spec.all_variables)
    assert 100 < refused < 500
