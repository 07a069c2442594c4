"""The built-in Siegfried, called as `sf` is: `-json -multi WORKERS FILE...`.

pygfried holds the GIL and may not survive a fork, so no other module imports it.
"""

import json
import sys

if __name__ == "__main__":
    import pygfried

    json.dump(pygfried.identify_many(sys.argv[4:], workers=int(sys.argv[3])), sys.stdout)
