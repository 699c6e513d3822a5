"""`python -m lsm_spark` is `lsm-spark`."""

import sys

from lsm_spark.cli import main

if __name__ == "__main__":
    sys.exit(main())
