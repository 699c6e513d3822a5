"""An example for Airflow 3: score each UTC day just after it ends, with the model in --out.

Change the values below, or set them in the environment of Airflow's processes. It begins with
yesterday or, if FIRST_DAY is set, catches up from that day.
"""

import os
import shlex
from datetime import UTC, datetime, timedelta

from airflow.providers.standard.operators.bash import BashOperator
from airflow.sdk import DAG
from airflow.timetables.trigger import CronTriggerTimetable

HOME = os.environ.get("LSM_SPARK_HOME", "/opt/lsm-spark")
OPTIONS = shlex.split(os.environ.get("LSM_SPARK_SUBMIT_OPTIONS", "--master yarn"))
POSTS = os.environ.get("LSM_SPARK_POSTS", "hdfs:///logs/{date}")
OUT = os.environ.get("LSM_SPARK_OUT", "hdfs:///lsm/nightly")
FIRST_DAY = os.environ.get("LSM_SPARK_FIRST_DAY")  # such as 2024-06-01

FIRST_RUN = FIRST_DAY and datetime.fromisoformat(FIRST_DAY).replace(tzinfo=UTC) + timedelta(days=1)
JOB = ["nightly", "--redo-stale", "--posts", POSTS, "--out", OUT]
# A manual run has no logical date.
YESTERDAY = "{{ macros.ds_add((dag_run.logical_date or dag_run.run_after) | ds, -1) }}"

with DAG(
    "lsm_spark_nightly",
    start_date=FIRST_RUN or None,
    # A bare cron line may mean data intervals, whose logical date is a day earlier.
    schedule=CronTriggerTimetable("20 0 * * *", timezone="UTC"),
    catchup=bool(FIRST_RUN),
    max_active_runs=1,
    # Each day builds on the one before, and a rerun is always safe.
    default_args={"depends_on_past": True, "retries": 2, "retry_delay": timedelta(minutes=10)},
) as dag:
    command = shlex.join([f"{HOME}/scripts/submit", *OPTIONS, "--", *JOB])
    BashOperator(task_id="score_the_day", bash_command=f"{command} --date {YESTERDAY}")
