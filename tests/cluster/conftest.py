import re
import shutil
from functools import cache
from pathlib import Path

import pandas as pd
import pytest

from lsm_spark.classify.generated import generate_shapes
from lsm_spark.stories.generated import generate_posts
from tests.helpers import command

MODEL = Path(__file__).parents[1] / "fixtures" / "format-3" / "model"
JOBS = {
    "classify": "--train IN/train.tsv --test IN/new.tsv --set vote.method=auto",
    "run": "--posts IN/posts",
    "nightly": "--model IN/model --posts IN/posts/{date}.csv --date 2024-07-02",
    "watch": "--model IN/model --posts IN/posts --once",
}


@pytest.fixture(scope="session")
def cluster(tmp_path_factory):
    from scripts.cluster.services import running_cluster

    with running_cluster(tmp_path_factory.mktemp("cluster")) as running:
        yield running


@pytest.fixture(scope="session")
def user(cluster):
    from tests.cluster.user import User

    return User(cluster)


@pytest.fixture(scope="session")
def posts():
    """Five generated days, from 2024-07-01, which is after all that the model learned from."""
    table = generate_posts(seed=1, days=5)[0]
    return table.assign(time=table["time"] + pd.Timedelta(weeks=4))


@pytest.fixture(scope="session")
def inputs(tmp_path_factory, posts):
    folder = tmp_path_factory.mktemp("inputs")
    (folder / "posts").mkdir()
    for day, own in posts.groupby(posts["time"].dt.date):
        own.to_csv(folder / f"posts/{day}.csv", index=False)
    (folder / "train.tsv").write_bytes(generate_shapes(0, 300))
    (folder / "new.tsv").write_bytes(generate_shapes(1, 100))
    shutil.copytree(MODEL, folder / "model")
    return folder


@pytest.fixture(scope="session")
def job_on(user, inputs):
    """Give a job's name and arguments, with its inputs on a file system."""
    uploaded = cache(lambda root: user.put(inputs, f"{root}/in"))
    return lambda job, root: [job, *JOBS[job].replace("IN", uploaded(root)).split()]


@pytest.fixture(scope="session")
def expected(spark, inputs, tmp_path_factory):
    """Give the folder that a job leaves in local mode."""

    @cache
    def result_of(job):
        out = tmp_path_factory.mktemp(job)
        assert command(job, out, *JOBS[job].replace("IN", str(inputs)).split()) == 0
        return out

    return result_of


@pytest.fixture
def out(request):
    """A name for a test's output folder, namespace or topic."""
    return re.sub(r"\W+", "_", request.node.name.lower())[-60:].strip("_")
