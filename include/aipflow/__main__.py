"""`python -m aipflow`."""

import sys

from aipflow.cli.main import main

sys.exit(main())
