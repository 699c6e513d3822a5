"""spark-submit jobs/run.py … takes the same arguments as `lsm-spark run …`."""

import sys

from lsm_spark.cli import main

if __name__ == "__main__":
    sys.exit(main(["run", *sys.argv[1:]]))
