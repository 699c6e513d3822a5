"""spark-submit jobs/rates.py … takes the same arguments as `lsm-spark rates …`."""

import sys

from lsm_spark.cli import main

if __name__ == "__main__":
    sys.exit(main(["rates", *sys.argv[1:]]))
