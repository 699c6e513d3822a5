"""An example for Airflow 3: score each UTC day just after it ends, with the model in --out."""

from datetime import UTC, datetime, timedelta

from airflow.providers.standard.operators.bash import BashOperator
from airflow.sdk import DAG

with DAG(
    "lsm_spark_nightly",
    start_date=datetime(2024, 6, 2, tzinfo=UTC),
    schedule="20 0 * * *",
    catchup=True,
    max_active_runs=1,
    # Each day builds on the one before, and a rerun is always safe.
    default_args={"depends_on_past": True, "retries": 2, "retry_delay": timedelta(minutes=10)},
):
    BashOperator(
        task_id="score_the_day",
        bash_command=(
            "/opt/lsm-spark/scripts/submit --master yarn -- nightly --redo-stale"
            " --date {{ macros.ds_add(data_interval_end | ds, -1) }}"
            " --posts 'hdfs:///logs/{date}' --out hdfs:///lsm/nightly"
        ),
    )
