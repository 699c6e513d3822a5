"""spark-submit jobs/why.py … takes the same arguments as `lsm-spark why …`."""

import sys

from lsm_spark.cli import main

if __name__ == "__main__":
    sys.exit(main(["why", *sys.argv[1:]]))
