"""spark-submit jobs/demo.py … takes the same arguments as `lsm-spark demo …`."""

import sys

from lsm_spark.cli import main

if __name__ == "__main__":
    sys.exit(main(["demo", *sys.argv[1:]]))
