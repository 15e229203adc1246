"""bitbake-dumpsig and bitbake-diffsigs."""
from __future__ import annotations

import argparse
import os
import sys

from .comparison import compare_sigfiles
from .contents import SignatureFileError, dump_sigfile
from .search import Search, SearchError


def _parser(compares: bool) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        description="Show why two signatures of a task differ." if compares else "Show what went into a task's hash.")
    parser.set_defaults(dump=not compares, signature=None, color="auto")
    parser.add_argument("files", nargs="*", metavar="FILE", help="a sigdata or siginfo file" + (
        "; two are compared, and one alone is shown" if compares else ""))
    parser.add_argument("-t", "--task", nargs=2, metavar=("RECIPE", "TASK"),
                        help=f"take the latest {'two files' if compares else 'file'} of this task")
    parser.add_argument("-D", "--debug", action="store_true", help="name the files that are read")
    if compares:
        parser.add_argument("-s", "--signature", nargs=2, metavar=("OLD", "NEW"),
                            help="with --task, take the files of these two hashes")
        parser.add_argument("-d", "--dump", action="store_true", help="show one file, as bitbake-dumpsig does")
        parser.add_argument("-c", "--color", choices=("auto", "always", "never"), help="when to use colour")
    return parser


def _chosen_files(options: argparse.Namespace, search: Search) -> list[str]:
    if not options.task:
        return list(options.files[:1] if options.dump else options.files)
    recipe, task = options.task[0], "do_" + options.task[1].removeprefix("do_")
    if options.signature and not options.dump:
        return search.exactly(recipe, task, options.signature)
    return search.latest(recipe, task, 1 if options.dump else 2)


def _report(files: list[str], options: argparse.Namespace, search: Search) -> list[str]:
    def follow(dependency: str, old: str, new: str) -> list[str]:
        try:
            entries = _report(search.exactly(dependency, None, [old, new]), options, search)
        except (SearchError, SignatureFileError) as error:
            entries = [str(error)]
        return ["    " + line for entry in entries for line in entry.split("\n")]

    if options.debug:
        print("DEBUG: Reading", " and ".join(files), file=sys.stderr)
    if len(files) == 1:
        return dump_sigfile(files[0])
    color = sys.stdout.isatty() if options.color == "auto" else options.color == "always"
    return compare_sigfiles(files[0], files[1], follow, color)


def _fail(message: object) -> int:
    print(f"ERROR: {message}", file=sys.stderr)
    return 1


def main(compares: bool) -> int:
    parser = _parser(compares)
    options = parser.parse_intermixed_args()
    if len(options.files) > 1 + compares:
        parser.error("too many files")
    if options.signature and not options.task:
        return _fail("--signature needs --task, to know whose signatures they are")
    if not options.files and not options.task:
        parser.print_usage(sys.stderr)
        return _fail("Name a signature file, or a task with --task")
    try:
        with Search() as search:
            entries = _report(_chosen_files(options, search), options, search)
        sys.stdout.buffer.write("".join(entry + "\n" for entry in entries).encode(errors="backslashreplace"))
        sys.stdout.flush()
    except (SearchError, SignatureFileError) as error:
        return _fail(error)
    except BrokenPipeError:
        # The reader, such as head, has seen enough. Python would complain again as it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    return 0
