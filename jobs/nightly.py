"""spark-submit jobs/nightly.py … takes the same arguments as `lsm-spark nightly …`."""

import sys

from lsm_spark.cli import main

if __name__ == "__main__":
    sys.exit(main(["nightly", *sys.argv[1:]]))
