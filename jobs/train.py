"""spark-submit jobs/train.py … takes the same arguments as `lsm-spark train …`."""

import sys

from lsm_spark.cli import main

if __name__ == "__main__":
    sys.exit(main(["train", *sys.argv[1:]]))
