"""spark-submit jobs/classify.py … takes the same arguments as `lsm-spark classify …`."""

import sys

from lsm_spark.cli import main

if __name__ == "__main__":
    sys.exit(main(["classify", *sys.argv[1:]]))
