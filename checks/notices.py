"""Writes the part of THIRD-PARTY-NOTICES.md that follows from the crates linked into the program.

With --check it changes nothing, and fails if that part is out of date. Either way it fails on a
licence, or on copyleft code, that the notice's opening does not cover.
"""

import json
import re
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
NOTICE = ROOT / "THIRD-PARTY-NOTICES.md"
MARK = "<!-- checks/notices.py writes the rest. -->\n"
TARGETS = ["x86_64-unknown-linux-gnu", "aarch64-apple-darwin"]

# Where a crate offers a choice, the first of these is taken.
PERMITTED = ["MIT", "Apache-2.0", "ISC", "BSD-3-Clause", "Zlib"]
COPYLEFT = re.compile(rb"General Public\s+License|Mozilla Public License")
DESCRIBED_COPYLEFT = {
    "faer/COPYING.EIGEN.MPL2",
    "metis-sys/vendor/GKlib/getopt.c",
    "metis-sys/vendor/GKlib/gk_mksort.h",
    "metis-sys/vendor/GKlib/gkregex.c",
    "metis-sys/vendor/GKlib/gkregex.h",
}
LICENCE_FILE = re.compile(r"licen[cs]e|copying|copyright|notice", re.IGNORECASE)
SOURCE_SUFFIXES = {".c", ".h", ".rs", ".S", ".asm"}
HOLDER = re.compile(r"^\W*(Copyright (?:\(c\)|©|\d).*)", re.IGNORECASE | re.MULTILINE)

# Each text that is quoted whole: its title, its crate and its file there.
TEXTS = [
    ("MIT", "tokio", "LICENSE"),
    ("Apache-2.0", "rayon", "LICENSE-APACHE"),
    ("ISC", "untrusted", "LICENSE.txt"),
    ("BSD-3-Clause", "subtle", "LICENSE"),
    ("Zlib", "zlib-rs", "LICENSE"),
    ("METIS", "metis-sys", "vendor/metis/LICENSE"),
    ("GKlib", "metis-sys", "vendor/GKlib/LICENSE.txt"),
    ("The notice of colorous", "colorous", "NOTICE"),
    ("AMD, in faer", "faer", "COPYING.SUITE_SPARSE.AMD.BSD"),
    ("COLAMD, in faer", "faer", "COPYING.SUITE_SPARSE.COLAMD.BSD"),
    ("LAPACK, in faer", "faer", "COPYING.LAPACK.BSD"),
]


def cargo(*arguments: str) -> str:
    command = ["cargo", *arguments, "--locked"]
    return subprocess.run(command, cwd=ROOT, check=True, stdout=subprocess.PIPE, text=True).stdout


def linked_crates() -> list[tuple[str, str, Path]]:
    """The name, the licence expression and the folder of each."""
    targets = [f"--target={target}" for target in TARGETS]
    tree = cargo("tree", "-p", "gravfem-python", "-e", "normal,no-proc-macro", "--prefix=none", *targets)
    linked = set(re.findall(r"^(\S+) v(\S+)", tree, re.MULTILINE))
    platforms = [f"--filter-platform={target}" for target in TARGETS]
    return sorted(
        (crate["name"], crate["license"] or "", Path(crate["manifest_path"]).parent)
        for crate in json.loads(cargo("metadata", "--format-version=1", *platforms))["packages"]
        if crate["source"] and (crate["name"], crate["version"]) in linked
    )


def chosen_licences(name: str, expression: str) -> str:
    chosen = []
    for choice in expression.split(" AND "):
        offered = re.split(r" OR |/", choice.strip("()"))
        permitted = [licence for licence in PERMITTED if licence in offered]
        if not permitted:
            sys.exit(f"{name} is under '{expression}', which {NOTICE.name} does not cover")
        chosen.append(permitted[0])
    return " and ".join(chosen)


def holders(folder: Path) -> str:
    files = sorted(f for f in folder.iterdir() if f.is_file() and LICENCE_FILE.match(f.name))
    lines = (line for file in files for line in HOLDER.findall(file.read_text("utf-8", "replace")))
    return "; ".join(dict.fromkeys(" ".join(line.split()) for line in lines))


def copyleft_files(name: str, folder: Path) -> set[str]:
    return {
        f"{name}/{file.relative_to(folder).as_posix()}"
        for file in folder.rglob("*")
        if (file.suffix in SOURCE_SUFFIXES or LICENCE_FILE.match(file.name))
        and file.is_file()
        and COPYLEFT.search(file.read_bytes())
    }


def generated() -> str:
    crates = linked_crates()
    found = {file for name, _, folder in crates for file in copyleft_files(name, folder)}
    if found != DESCRIBED_COPYLEFT:
        changed = ", ".join(sorted(found ^ DESCRIBED_COPYLEFT))
        sys.exit(f"the copyleft code differs from what {NOTICE.name} describes: {changed}")
    rows = dict.fromkeys(
        f"| {name} | {chosen_licences(name, licence)} | {holders(folder)} |\n"
        for name, licence, folder in crates
    )
    text = "\n## Crates\n\n| Crate | Licence | Copyright, where its licence files state it |\n"
    text += "|---|---|---|\n" + "".join(rows)
    folders = {name: folder for name, _, folder in crates}
    for title, crate, file in TEXTS:
        quoted = (folders[crate] / file).read_text("utf-8").strip("\n")
        text += f"\n## {title}\n\nAs it stands in {crate}:\n\n```text\n{quoted}\n```\n"
    return text


def main() -> None:
    written = NOTICE.read_text("utf-8")
    wanted = written[: written.index(MARK)] + MARK + generated()
    if "--check" not in sys.argv:
        NOTICE.write_text(wanted, "utf-8")
    elif written != wanted:
        sys.exit(f"{NOTICE.name} is out of date: run python3 checks/notices.py")


if __name__ == "__main__":
    main()
