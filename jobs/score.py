"""spark-submit jobs/score.py … takes the same arguments as `lsm-spark score …`."""

import sys

from lsm_spark.cli import main

if __name__ == "__main__":
    sys.exit(main(["score", *sys.argv[1:]]))
