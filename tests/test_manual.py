"""The manual builds, its reference covers all that is public, and its examples print what it shows."""

import html
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import typer
import yaml

import dsgejax
from dsgejax.cli.app import app
from dsgejax.language.dynare import table

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"
MODULES = ["analysis.delta_method", "analysis.hypotheses", "analysis.predictions"]


def build(config, folder):
    command = [sys.executable, "-m", "mkdocs", "build", "--strict", "-f", config, "-d", folder]
    return subprocess.run(command, capture_output=True, text=True)


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """The text of each built page, by the path of its source."""
    folder = tmp_path_factory.mktemp("site")
    built = build(ROOT / "mkdocs.yml", folder)
    assert built.returncode == 0, built.stderr
    return {
        page: (folder / page.relative_to(DOCS).with_suffix(".html")).read_text(encoding="utf-8")
        for page in DOCS.rglob("*.md")
    }


def commands(group, prefix=""):
    for name, command in group.commands.items():
        if hasattr(command, "commands"):
            yield from commands(command, f"{name}-")
        else:
            yield prefix + name, command


def test_the_reference_has_every_public_name_and_no_other(site):
    listed = re.findall(r'<h3 id="dsgejax\.([\w.]+)"', site[DOCS / "reference/python.md"])
    assert sorted(listed) == sorted([*dsgejax.__all__, *MODULES])


def test_the_reference_has_every_command_with_all_its_flags(site):
    parts = re.split(r'<h[23] id="([\w-]+)"', site[DOCS / "reference/commands.md"])
    sections = dict(zip(parts[1::2], parts[2::2], strict=True))
    for name, command in commands(typer.main.get_command(app)):
        cells = re.findall(r"<tr>\s*<td><code>(.*?)</code></td>", sections[name])
        shown = set(re.split(r"[ ,]+", html.unescape(" ".join(cells))))
        for each in command.params:
            is_flag = each.param_type_name == "option"
            wanted = each.opts + each.secondary_opts if is_flag else each.metavar.split()
            assert each.hidden or set(wanted) <= shown, (name, each.name)


def test_the_reference_has_every_name_of_dynares_language(site):
    shown = set(re.findall(r"<code>(.*?)</code>", site[DOCS / "reference/dynare.md"]))
    assert {entry.stored_as if entry.kind == "field" else entry.name for entry in table.ENTRIES} <= shown


def test_the_site_loads_nothing_from_the_network_and_its_equations_are_rendered(site):
    for page, text in site.items():
        assert not re.findall(r'<(?:script|link|img)\b[^>]*="(?:https?:)?//[^>]*', text), page
        has_equations = "\n$$" in page.read_text(encoding="utf-8")
        assert "$$" not in text and ('display="block"' in text or not has_equations), page
    assert "<mfrac>" in site[DOCS / "tutorial.md"]


def test_the_build_fails_on_a_broken_link_or_equation_and_on_a_page_outside_the_nav(tmp_path):
    (tmp_path / "docs").mkdir()
    (tmp_path / "docs/index.md").write_text(r"[a](absent.md) [b](index.md#nowhere) $\nonsense$")
    (tmp_path / "docs/stray.md").write_text("Text.")
    config = {"INHERIT": str(ROOT / "mkdocs.yml"), "nav": ["index.md"], "plugins": []}
    (tmp_path / "mkdocs.yml").write_text(yaml.dump(config | {"hooks": [str(DOCS / "hooks/equations.py")]}))
    built = build(tmp_path / "mkdocs.yml", tmp_path / "site")
    assert built.returncode
    assert built.stderr.count("WARNING -") == 4
    assert all(fault in built.stderr for fault in ("absent.md", "#nowhere", "stray.md", r"\nonsense"))


def test_links_from_outside_the_site_lead_to_a_file_and_a_heading(site):
    links = [
        ((page.parent / file).resolve(), anchor)
        for page in [*ROOT.glob("*.md"), *ROOT.glob("notebooks/*.ipynb")]
        for file, anchor in re.findall(r"\]\(([\w./-]+)(?:#([\w.-]+))?\)", page.read_text(encoding="utf-8"))
    ]
    assert not [file for file, _ in links if not file.exists()]
    assert not [
        (f, anchor) for f, anchor in links if anchor and f in site and f'id="{anchor}"' not in site[f]
    ]
    assert set(site) - {file for file, _ in links} <= {DOCS / "index.md"}, "the README lists every page"


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", (DOCS / page).read_text(encoding="utf-8"), re.M | re.S)


def test_the_tutorial_shows_its_files_as_they_are():
    model, rows = (text for language, text in blocks("tutorial.md") if language == "text")
    assert model == (DOCS / "tutorial/nk.mod").read_text()
    assert (DOCS / "tutorial/fredgraph.csv").read_text().startswith(rows)


def estimates(output):
    """The mean and the standard deviation of each parameter, and the value of bridge sampling."""
    rows = re.findall(r"^(\S+(?: \S+)?) .*\) +(\d\.\d+) +(\d\.\d+) ", output, re.M)
    bridge = float(re.search(r"bridge sampling +(\S+)", output)[1])
    return {name: (float(mean), float(sd)) for name, mean, sd in rows}, bridge


def follow_the_tutorial(cli, tmp_path, monkeypatch, samples):
    monkeypatch.chdir(shutil.copytree(DOCS / "tutorial", tmp_path / "work"))
    for language, text in blocks("tutorial.md"):
        if language == "python":
            exec(text, {})
        elif language == "console":
            line, shown = text.replace("\\\n", "").split("\n", 1)
            arguments = shlex.split(line.removeprefix("$ dsgejax"))
            if arguments[0] == "estimate" and not samples:
                return
            outcome = cli(*arguments)
            assert outcome.status == (3 if shown.startswith("error") else 0), outcome.err
            if arguments[0] == "estimate":  # the draws depend on the processor
                (found, bridge), (stated, stated_bridge) = estimates(outcome.out), estimates(shown)
                assert len(stated) == 10 and "Converged" in outcome.out
                assert all(abs(found[name][0] - mean) < 0.25 * sd for name, (mean, sd) in stated.items())
                assert bridge == pytest.approx(stated_bridge, abs=0.15)
            else:
                assert all(part in outcome.out + outcome.err for part in shown.split("...\n"))


@pytest.mark.parametrize("samples", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_the_tutorial_prints_what_it_shows(cli, tmp_path, monkeypatch, samples):
    follow_the_tutorial(cli, tmp_path, monkeypatch, samples)
    assert Path("runs/nk/figures/responses_to_e_r.pdf" if samples else "us.png").exists()


@pytest.mark.slow
def test_the_examples_of_the_python_guide_run(cli, tmp_path, monkeypatch):
    follow_the_tutorial(cli, tmp_path, monkeypatch, samples=False)
    names = {}
    exec("\n".join(text for _, text in blocks("guides/python.md")), names)
    assert Path("runs/python/report.html").exists()
    assert names["asset"].solve().impact[0, 0] == pytest.approx(1 / (1 - 0.99 * 0.5))
