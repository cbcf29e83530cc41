"""Copy 100% of a table, to test what all commands share."""

import os
import threading
import time
from pathlib import Path

from stocktss.cli._options import add_shared, use_example, workers
from stocktss.cli._output import write_results
from stocktss.cli._terminal import say
from stocktss.errors import InputWarning, warn


def add_arguments(parser):
    parser.add_argument("table", nargs="?", type=Path)
    parser.add_argument("--names", nargs="+", default=["table"])
    parser.add_argument("--text", default="the answer")
    parser.add_argument("--figures", action="store_true")
    parser.add_argument("--doubt", action="store_true")
    parser.add_argument("--hang", choices=["thread", "finaliser"])
    add_shared(parser)


def run(args):
    use_example(args, table="toy/table.csv")
    lines = args.table.read_text().splitlines()
    if args.hang:
        hang(args.hang)
    if args.doubt:
        for _ in range(2):
            warn("zeros were read as gaps.", InputWarning)
        warn("it did not converge.")
    if args.scheduler:
        from stocktss.parallel import parallel_map

        say(parallel_map(lambda _: threading.current_thread().name, [0], **workers(args)))
    say(args.text)
    if args.out:
        import pandas as pd

        from stocktss.report._page import Page
        from tests.cli.copies import Copies
        from tests.plots.toy import toy

        table = pd.DataFrame({"line": lines, "seed": args.seed}, index=range(2000, 2000 + len(lines)))
        page = toy() if args.figures else Page(title="Toy", answer=args.text)
        write_results(args, Copies(args.text, args.names, table), pages=[page])


def hang(where):
    def forever(item):
        os.write(1, b"working\n" * (item == 0))
        while True:
            time.sleep(0.01)

    class Finalised:
        def __del__(self):
            forever(0)

    if where == "thread":
        from stocktss.parallel import parallel_map

        parallel_map(forever, [0, 1], n_jobs=2)
    Finalised()
    forever(1)
