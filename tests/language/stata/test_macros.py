"""Macros, scalars, loops and branches, each against the text that Stata would run."""

import numpy as np
import pandas as pd
import pytest

import dsgejax
from dsgejax import DsgeWarning, InputError
from dsgejax.language.source import Source, split_lines
from dsgejax.language.stata import is_do_file, parse_do
from dsgejax.language.stata.flow import Flow
from dsgejax.language.stata.memory import Memory
from dsgejax.likelihood.observations import observations
from dsgejax.likelihood.settings import read_settings
from dsgejax.model.loading import model_from_text

AR = "dsge (y = z) (F.z = {rho}*z, state)"


def shown(text):
    """What follows each `di` that runs."""
    commands = Flow(Memory()).run(Source(split_lines(text.replace("; ", "\n"), "m.do")))
    return "|".join(str(each.span.word()[1]) for each in commands)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("local a 2+2; local b = 2+2; di `a' `b'", "2+2 4"),
        ('local a "x  y"; loc b `"say "`a\'""\'; di `b\'', 'say "x y"'),
        ('local a = "x" + "y"; di `a\'', "xy"),
        ("local a = 1/3; local b = -0.5; di `a' `b' `=10^6' `=1/0'", ".3333333333333333 -.5 1000000 ."),
        ("local a = -2; di `=`a'^2' `=(`a')^2'", "-4 4"),
        ("local i 2; local x2 two; global g2 deux; di `x`i'' ${g`i'} $g`i'", "two deux deux"),
        ("global i 2; gl g2 deux; gl g un; di ${g$i} $g$i ${g}s $g/d", "deux un2 uns un/d"),
        ("global b 1; global now $b; global later \\$b; global b 2; di $now $later", "1 2"),
        ("local i 1; di `++i' `i++' `i' `--i'; local ++i; di `i'", "2 2 3 2|3"),
        ("local a `a' x; local a `a' y; di [`a'][`none']", "[x y][]"),
        ("scalar b = .5; sca def c = 2*b; di `=c + scalar(b)'", "1.5"),
        ("local l a b c; di `: word count `l'' `: word 2 of `l''", "3 b"),
        ("local l a b c; local m b d; local n : list l - m; di `n' `: list l | m'", "a c a b c d"),
        ('local l a.b.c; local l : subinstr local l "." "_", all; di `l\'', "a_b_c"),
        ("tokenize a b; di `2' `1'", "b a"),
        ("global a 1; macro drop a; di [$a]", "[]"),
        ("di `=tq(1984q1)' `=tm(1959m12)' `=td(01jan1961)' `: di %tq 97'", "96 -1 366 1984q2"),
        ('foreach x in a "b c" {; di `x\'; }', "a|b c"),
        (
            "local l a b; global g c; foreach x of local l {; foreach y of global g {; di `x'`y'; }; }",
            "ac|bc",
        ),
        ("foreach x of numlist 3/1 0(.1).3 10 20 to 40 {; di `x'; }", "3|2|1|0|.1|.2|.3|10|20|30|40"),
        ("foreach x of newlist v1-v2 {; di `x'; }; foreach x of var p r {; di `x'; }", "v1|v2|p|r"),
        (
            "forvalues i = 1/0 {; di no; }; forv i=5(-2)1{; di `i'; }; forval i = 1 3:5 {; di `i'; }",
            "5|3|1|1|3|5",
        ),
        ("local i 0; while `i' < 2 {; di `++i'; }", "1|2"),
        ("forv i = 1/9 {; if `i' == 2 continue; if `i' > 3 {; continue, break; }; di `i'; }", "1|3"),
        ("forv i = 1/3 {; if `i' == 1 {; di a; }; else if `i' == 2 {; di b; } else {; di c; }; }", "a|b|c"),
        ('local a x; if "`a\'" != "x" di no; else di yes; if "`b\'" == "" & !0 di empty', "yes|empty"),
        ("if . > 1e300 di large; if . di true; if (2 > 1) di ({a})", "large|true|({a})"),
        ("qui {; cap noi di a; }; if 1 exit; di b", "a"),
        ("local c *; `c' di no; if 0 {; regress y x; }; di yes", "yes"),
        ("#delimit ;\nforeach x in a b {;\ndi\n`x';\n};\nforv i = 1/1 {\ndi `i';\n}\ndi z;", "a|b|1|z"),
    ],
)
def test_the_commands_that_run(text, expected):
    assert shown(text) == expected


def test_models_in_a_loop_are_each_rebuilt_from_their_own_text():
    text = """local state (F.z = {rho}*z, state)
        foreach v in a b {
            forvalues n = 1/2 {
                replace `v' = `n'*10*`v'
                dsge (`v' = z) `state', from(rho=0.`n')
                estimates store `v'`n'
            }
        }
        dsge (b = z) `state'"""
    table = pd.DataFrame({"a": [1.0, 2, 3], "b": [4.0, 5, 6]})
    found = []
    for spec in parse_do(text):
        assert is_do_file(spec.text)
        again = model_from_text(spec.text).spec
        assert again.text == spec.text and len(again.commands) == len(spec.commands)
        first = observations(again, table, read_settings(again)).frame.iloc[0]
        found.append((*first.index, *first, again.calibration.parameters["rho"]))
    assert found == [("a", 10, 0.1), ("a", 200, 0.2), ("b", 40, 0.1), ("b", 800, 0.2), ("b", 800, 0.21)]


@pytest.mark.parametrize("command", ["dsge `e'", "global e `e'\ndsge $e", "local c dsge\n`c' `e'"])
def test_a_model_that_is_all_macros_is_known_as_statas(command):
    assert model_from_text(f"local e {AR[5:]}\n{command}").observables == ("y",)


def test_a_model_of_a_loop_is_chosen_by_its_stored_name(do_file):
    path = do_file("foreach v in p r {\ndsge (`v' = z) (F.z = , state)\nest sto m_`v'\n}")
    assert dsgejax.load_model(f"{path}:m_p").observables == ("p",)


def test_scalars_stand_in_equations_and_constraints():
    model = model_from_text("""scalar h = 1/2\nscalar z = 7\nconstraint 1 _b[a] = 4*h
        dsge (y = {a}*z) (F.z = h*scalar(h)*z, state), constraints(1)\ndsge, level(90)""")
    (plain,) = parse_do("dsge (y = {a}*z) (F.z = .25*z, state)")
    assert [each.residual for each in model.spec.equations] == [each.residual for each in plain.equations]
    assert model.parameters["a"] == 2


def test_set_level_holds_for_later_commands():
    (spec,) = parse_do(f"set level 90\n{AR}\nirf table irf\nset level 80\nestat policy\nnlcom 1, level(70)")
    assert [each.options["level"] for each in spec.commands] == [90, 90, 80, 70]


def test_a_macro_that_was_never_set_is_named():
    with pytest.warns(DsgeWarning, match=r"line 1: the macro \$options is not defined"):
        parse_do(f"{AR}, $options")


@pytest.mark.parametrize(
    ("text", "line", "message"),
    [
        ("local r {r}\ndsge (y = z) ///\n (F.z = `r'*z*z, state)", 3, "not linear"),
        ("su y\nlocal m = r(mean)\ndsge (y = `m'*z) (F.z = , state)", 3, r"line 2: r\(mean\) is not known"),
        (
            "foreach v of varlist y* {\ndsge (`v' = z) (F.z = , state)\n}",
            2,
            "not known when the file is read",
        ),
        (f"if _N > 5 {{\nlocal r .5\n}}\n{AR}, from(rho=`r')", 4, "not known when the file is read"),
        (f"if _N > 5 local r .5\nelse {AR}", 2, "not known when the file is read"),
        (f"forv i = 1/2 {{\nif _N > 5 continue\n{AR}\n}}", 3, "not known when the file is read"),
        (f"{AR}\nlocal r = _b[rho]\n{AR}, from(rho=`r')", 3, "result of an estimation"),
        ("forv i = 1/2 {\ndi 1", 1, "not closed"),
        ("di 1\n}", 2, "closes nothing"),
        ("else di 1", 1, "follows no if"),
        ("foreach x in a b\ndi 1", 1, "expected a block"),
        ("foreach x a b {\n}", 1, "expected a list"),
        ("continue", 1, "in no loop"),
        ("local a = 1 +", 1, "ends too soon"),
        ("do other.do", 1, "'do' is not supported"),
        ("program define twice\nreplace y = 2*y\nend\ntwice", 4, "'twice' is not supported"),
        ("forv i = 1/999 {\nforv j = 1/999 {\n}\n}", 2, "100,000 commands"),
        ("forv i = 1/1e9 {\n}", 1, "100,000 numbers"),
        ("local a x\nforv i = 1/99 {\nlocal a `a'`a'\n}", 3, "1,000,000 characters"),
        ("global a \\$a\ndi $a", 2, "nest 50 deep"),
        (f"forv i = 1/300 {{\n{AR}\n}}", 2, "200 models"),
        ("local a = " + "(" * 500 + "1" + ")" * 500, 1, "nest 100 deep"),
    ],
)
def test_what_cannot_be_run_is_refused_with_its_line(text, line, message):
    with pytest.raises(InputError, match=message) as refusal:
        parse_do(text)
    assert refusal.value.place.line == line


@pytest.mark.filterwarnings("ignore::dsgejax.DsgeWarning")
def test_damaged_macros_and_steps_are_run_or_refused_but_never_crash():
    whole = f"""local l a b\nglobal k = 2\ngen t = tq(1990q1) + _n\ntsset t, q\nsu a, d
        foreach v of varlist a-b {{\nreplace `v' = cond(mi(L.`v'), r(mean), $k*`v'[_n-1]) in 2/l\n}}
        if "`: word 1 of `l''" == "a" rename (a b) (y x)\negen m = mean(x), by(t)\ntsfilter hp c = x, s(9)
        drop if tin(1992q1,) | substr("ab", 1, .) == ""\ncollapse y (sum) m, by(t)\n{AR} if t > `=_N'"""
    table, rng = pd.DataFrame({"a": np.arange(12.0), "b": np.arange(12.0) ** 2}), np.random.default_rng(0)
    outcomes = []
    for _ in range(150):
        at = rng.integers(len(whole))
        text = whole[:at] + rng.choice([*"(){}[],=:\"`'$*.\n 0-", "", "L."]) + whole[at + rng.integers(5) :]
        try:
            spec = parse_do(text)[-1]
            outcomes.append(len(observations(spec, table, read_settings(spec)).frame))
        except InputError:
            outcomes.append(0)
    assert outcomes.count(0) > 50 and outcomes.count(7) > 10
