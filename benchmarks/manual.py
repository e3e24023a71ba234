"""Run every benchmark, and print the manual's tables and each bound that was missed.

It takes about an hour on two cores, and needs the `bench` extra. What each script prints is kept
in a folder, and has the figures that the manual gives in words. A run that is cut short resumes.
"""

import argparse
import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]

# Each of these has the machine to itself.
TIMED = [
    f"benchmarks/{name}.py"
    for name in """
    time_to_accuracy adaptive ordinary creases core study solvers locate graphs amle_fill finite_p
    surfaces walls paths lazy files stress scaling threads sharpen fill pyramid learning scattered
    surveys terms
    """.split()  # noqa: SIM905
]
# The manual takes only errors from these, so two run at once.
UNTIMED = [
    "examples/paper.py --full",
    "examples/paper.py --full --sensitivity",
    "benchmarks/estimates.py",
    "benchmarks/errors.py",
    "benchmarks/rules.py",
    "examples/terrain.py",
    "examples/depth.py",
    "examples/reference.py",
]


def log_of(command: str, folder: Path) -> Path:
    return folder / f"{re.sub(r'[^a-z_]+', '-', command.replace('.py', ''))}.txt"


def run(command: str, folder: Path) -> None:
    if (log := log_of(command, folder)).exists():
        return
    print(f"running {command}", file=sys.stderr, flush=True)
    script, *flags = command.split()
    with (draft := log.with_suffix(".part")).open("w") as output:
        words = [sys.executable, "-X", "utf8", ROOT / script, *flags]
        failed = subprocess.run(words, cwd=folder, stdout=output, check=False).returncode
    if not failed:
        draft.rename(log)


def tables_in(logs: list[str]) -> list[str]:
    """Rows under one title and header join up, even from several scripts."""
    tables: dict[tuple[str, str], list[str]] = {}
    for log in logs:
        lines, title, rows = log.splitlines(), "", []
        for line, following in zip(lines, [*lines[1:], ""], strict=False):
            if line.startswith("#"):
                title = f"{line}\n\n"
            elif re.match(r"\| ?---", following):
                rows = tables.setdefault((title, line), [title + line, following])
            elif line.startswith("|") and not re.match(r"\| ?---", line):
                rows.append(line)
    return ["\n".join(rows) for rows in tables.values()]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="where each script's output is kept")
    parser.add_argument("names", nargs="*", help="run only the scripts of these names")
    options = parser.parse_args()
    (folder := options.folder.resolve()).mkdir(parents=True, exist_ok=True)
    for commands, at_once in (TIMED, 1), (UNTIMED, 2):
        wanted = [
            c for c in commands if not options.names or Path(c.split()[0]).stem in options.names
        ]
        with ThreadPoolExecutor(at_once) as pool:
            list(pool.map(run, wanted, [folder] * len(wanted)))

    paths = {command: log_of(command, folder) for command in TIMED + UNTIMED}
    logs = {command: path.read_text("utf-8") for command, path in paths.items() if path.exists()}
    print(*tables_in(list(logs.values())), sep="\n\n", end="\n\n")
    for command, log in logs.items():
        for line in re.findall(r"(?m)^=> (.*MISSED\))", log):
            print(f"{command}: {line}")
    if lacking := [command for command in paths if command not in logs]:
        raise SystemExit(f"these failed or were not run: {', '.join(lacking)}")


if __name__ == "__main__":
    main()
