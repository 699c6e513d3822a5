"""spark-submit jobs/bounds.py … takes the same arguments as `lsm-spark bounds …`."""

import sys

from lsm_spark.cli import main

if __name__ == "__main__":
    sys.exit(main(["bounds", *sys.argv[1:]]))
