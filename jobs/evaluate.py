"""spark-submit jobs/evaluate.py … takes the same arguments as `lsm-spark evaluate …`."""

import sys

from lsm_spark.cli import main

if __name__ == "__main__":
    sys.exit(main(["evaluate", *sys.argv[1:]]))
