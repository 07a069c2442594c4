"""The built-in Siegfried: reads a folder and names in it, and answers with the report that `sf -json` would give.

pygfried holds the GIL and may not survive a fork, so no other module imports it.
"""

import json
import os

from aipflow.formats.workers import answer_each, give_way

if __name__ == "__main__":
    give_way()  # to the copying and checking beside it, which can use only one core
    import pygfried

    def identify(line: bytes) -> bytes:
        folder, names = json.loads(line)
        os.chdir(folder)
        return json.dumps(pygfried.identify_many(names, workers=1)).encode()

    answer_each(identify)
