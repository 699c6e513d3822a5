"""spark-submit jobs/synthetic.py … takes the same arguments as `lsm-spark synthetic …`."""

import sys

from lsm_spark.cli import main

if __name__ == "__main__":
    sys.exit(main(["synthetic", *sys.argv[1:]]))
