"""Write octave.json: what Octave leaves in `r` after each line of snippets.txt, where ¶ is a new line.

Run it with Octave and its statistics package installed: python tests/language/matlab/octave.py
"""

import json
import subprocess
import tempfile
from pathlib import Path

from scipy.io import loadmat

from dsgejax.language.matlab.storage import from_scipy, to_json

HERE = Path(__file__).parent


def main():
    snippets = (HERE / "snippets.txt").read_text(encoding="utf-8").splitlines()
    with tempfile.TemporaryDirectory() as folder:
        for number, snippet in enumerate(snippets):
            ending = "\nif iscomplex(r), r = {real(r), imag(r)}; end\n"
            Path(folder, f"s{number}.m").write_text(
                f"{snippet.replace('¶', chr(10))}{ending}save -v7 s{number}.mat r"
            )
        calls = "; ".join(f"clear; s{number}" for number in range(len(snippets)))
        subprocess.run(
            ["octave", "--eval", f"pkg load statistics; {calls}"],
            cwd=folder,
            check=True,
            stdout=subprocess.DEVNULL,
        )
        found = [loadmat(Path(folder, f"s{number}.mat"))["r"] for number in range(len(snippets))]
    lines = (
        json.dumps([snippet, to_json(from_scipy(r))]) for snippet, r in zip(snippets, found, strict=True)
    )
    (HERE / "octave.json").write_text("[\n" + ",\n".join(lines) + "\n]\n", encoding="utf-8")


if __name__ == "__main__":
    main()
