"""Run the example DAG as a manual trigger does, on the day given. Needs Airflow's Python."""

import runpy
import sys
from datetime import UTC, datetime
from pathlib import Path

dag = runpy.run_path(str(Path(__file__).parents[2] / "conf" / "airflow_dag.py"))["dag"]
for task in dag.tasks:
    task.retries = 0
run = dag.test(run_after=datetime.fromisoformat(sys.argv[1]).replace(tzinfo=UTC), logical_date=None)
sys.exit(run.logical_date is not None or run.state != "success")
