"""The process of one run. It reads its job from its input, and leaves a note of how it went."""

import atexit
import gc
import json
import pickle
import sys
import warnings

import rupta


def main() -> None:
    # As in the command: collecting garbage would slow the start and the end of each run.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    source, changes, store, notes, threads = pickle.load(sys.stdin.buffer)
    error = ""
    with warnings.catch_warnings(record=True) as caught:
        try:
            rupta.run(source.load(changes), store, threads=threads, resume=store.exists())
        except (rupta.InputError, rupta.RunError) as failure:
            error = str(failure)
        except Exception as failure:
            error = f"{type(failure).__name__}: {failure}"
    said = [str(one.message) for one in caught if issubclass(one.category, rupta.CaseWarning)]
    notes.write_text(json.dumps({"error": error, "warnings": [*dict.fromkeys(said)]}), "utf-8")
