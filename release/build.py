#!/usr/bin/env python3
"""Builds a release: an archive of the programs for each platform, the Python wheel, the npm package and SHA256SUMS."""

import argparse
import hashlib
import json
import os
import shutil
import subprocess
import sys
import tarfile
import tempfile
import tomllib
import zipfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
PYTHON_CLIENT = ROOT / "client/python"
TYPESCRIPT_CLIENT = ROOT / "client/typescript"
PLATFORMS = [f"{system}/{processor}" for system in ("linux", "darwin", "windows") for processor in ("amd64", "arm64")]
STAMP = "github.com/proviso-agents/proviso/internal/cli.stamp"


def run(*command: str | Path, folder: Path = ROOT, variables: dict[str, str] | None = None) -> str:
    environment = os.environ | (variables or {})
    program = shutil.which(command[0]) or sys.exit(f"{command[0]} is needed to build a release, and is not in PATH")
    done = subprocess.run([program, *command[1:]], cwd=folder, env=environment, stdout=subprocess.PIPE, text=True)
    if done.returncode != 0:
        sys.exit(f"{done.stdout}{' '.join(map(str, command))} failed with status {done.returncode}")
    return done.stdout.strip()


def declared_version() -> str:
    python: str = tomllib.loads((PYTHON_CLIENT / "pyproject.toml").read_text())["project"]["version"]
    typescript = json.loads((TYPESCRIPT_CLIENT / "package.json").read_text())["version"]
    if python != typescript:
        sys.exit(f"pyproject.toml has the version {python} and package.json has {typescript}; make them the same")
    return python


def stamped_version() -> str:
    """Only a clean checkout of the version's tag gets the bare version, so no other build passes for the release."""
    version = "v" + declared_version()
    if not (ROOT / ".git").exists():
        return version + "+unknown"

    commit = run("git", "rev-parse", "--short=12", "HEAD")
    if run("git", "status", "--porcelain"):
        return f"{version}+{commit}.dirty"
    return version if version in run("git", "tag", "--points-at", "HEAD").split() else f"{version}+{commit}"


def build_programs(platform: str, version: str, reuse_cache: bool, folder: Path) -> None:
    system, processor = platform.split("/")
    flags = [f"-ldflags=-s -w -X {STAMP}={version}"]
    variables = {"GOOS": system, "GOARCH": processor}
    if not reuse_cache:  # Each of these has Go compile every dependency again.
        flags.append("-trimpath")
        variables["CGO_ENABLED"] = "0"
    run("go", "build", *flags, "-o", f"{folder}{os.sep}", "./cmd/...", variables=variables)


def without_owner(entry: tarfile.TarInfo) -> tarfile.TarInfo:
    entry.uid, entry.gid, entry.uname, entry.gname = 0, 0, "", ""
    entry.mode = 0o644 if entry.name.endswith(("LICENSE", ".md")) else 0o755  # Windows has no mode to copy.
    return entry


def build_archive(platform: str, version: str, reuse_cache: bool, out: Path) -> None:
    name = f"proviso_{version.removeprefix('v')}_{platform.replace('/', '_')}"
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        build_programs(platform, version, reuse_cache, folder)
        for document in ("LICENSE", "README.md"):
            shutil.copy(ROOT / document, folder)

        if platform.startswith("windows/"):
            with zipfile.ZipFile(out / f"{name}.zip", "w", zipfile.ZIP_DEFLATED) as zipped:
                for file in sorted(folder.iterdir()):
                    zipped.write(file, f"{name}/{file.name}")
        else:
            with tarfile.open(out / f"{name}.tar.gz", "w:gz", compresslevel=6) as tarred:
                tarred.add(folder, name, filter=without_owner)


def build_wheel(out: Path) -> None:
    run(sys.executable, "-B", "-c", "import backend, sys; backend.build_wheel(sys.argv[1])", out, folder=PYTHON_CLIENT)


def build_npm_package(out: Path) -> None:
    """Builds in a copy, so that nothing stale in the checkout's dist/ is packed."""
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch, "client")
        shutil.copytree(TYPESCRIPT_CLIENT, folder, ignore=shutil.ignore_patterns("node_modules", "dist"))
        run("npm", "ci", "--ignore-scripts", "--no-audit", "--no-fund", folder=folder)
        run("npm", "pack", "--loglevel=error", "--pack-destination", out, folder=folder)


def write_checksums(out: Path) -> None:
    lines = [f"{hashlib.sha256(file.read_bytes()).hexdigest()}  {file.name}\n" for file in sorted(out.iterdir())]
    (out / "SHA256SUMS").write_text("".join(lines), newline="\n")


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=ROOT / "dist", help="a new or empty folder (default: dist)")
    parser.add_argument(
        "--platforms", nargs="+", choices=[*PLATFORMS, "host"], default=PLATFORMS, metavar="OS/ARCH",
        help=f"host, or any of {', '.join(PLATFORMS)} (default: all six)",
    )
    parser.add_argument(
        "--reuse-cache", action="store_true",
        help="use Go's ordinary build cache; the programs then hold local paths and may not be static",
    )
    return parser.parse_args()


def main() -> None:
    arguments = parse_arguments()
    out: Path = arguments.out.resolve()
    if out.exists() and (not out.is_dir() or any(out.iterdir())):
        sys.exit(f"{out} is not an empty folder; remove it, or name another with --out")
    version = stamped_version()
    host = "/".join(run("go", "env", "GOHOSTOS", "GOHOSTARCH").split())
    out.mkdir(parents=True, exist_ok=True)

    build_wheel(out)
    build_npm_package(out)
    for platform in dict.fromkeys(host if name == "host" else name for name in arguments.platforms):
        print(f"building {version} for {platform}", file=sys.stderr)
        build_archive(platform, version, arguments.reuse_cache, out)

    write_checksums(out)
    print(*sorted(out.iterdir()), sep="\n")


if __name__ == "__main__":
    main()
