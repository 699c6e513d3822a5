"""spark-submit jobs/onsets.py … takes the same arguments as `lsm-spark onsets …`."""

import sys

from lsm_spark.cli import main

if __name__ == "__main__":
    sys.exit(main(["onsets", *sys.argv[1:]]))
