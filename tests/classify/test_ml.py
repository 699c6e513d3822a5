import numpy as np
import pytest
from numpy.testing import assert_allclose
from pyspark.ml import Pipeline, PipelineModel
from pyspark.ml.evaluation import BinaryClassificationEvaluator, MulticlassClassificationEvaluator
from pyspark.ml.linalg import Vectors
from pyspark.ml.tuning import CrossValidator, ParamGridBuilder

from lsm_spark import InputError
from lsm_spark.in_memory import InMemoryClassifier
from lsm_spark.ml import LatentSourceClassificationModel, LatentSourceClassifier
from lsm_spark.runtime import resources
from lsm_spark.runtime.filesystem import LocalFiles
from tests import naive
from tests.classify.test_in_memory import bumps
from tests.problems import LABELS, QUERIES, REFERENCES, TERMS, expected_labels, expected_votes

SCHEMA = "id long, label string, features array<double>"


def frames(spark):
    train = spark.createDataFrame(list(zip(range(9), LABELS, REFERENCES, strict=True)), SCHEMA)
    rows = [(f"q{n}", query) for n, query in enumerate(QUERIES)]
    return train, spark.createDataFrame(rows, "name string, features array<double>")


def vectors(spark, X, y):
    rows = [(n, int(y[n]), Vectors.dense(X[n])) for n in range(len(y))]
    return spark.createDataFrame(rows, ["id", "label", "features"])


@pytest.mark.parametrize("terms", TERMS, ids=lambda terms: terms["rule"])
def test_every_rule_agrees_with_the_oracle(spark, configure, terms):
    configure("spark.sql.execution.arrow.maxRecordsPerBatch", 2)
    train, test = frames(spark)
    params = {name.replace("max_shift", "maxShift"): value for name, value in terms.items()}
    model = LatentSourceClassifier(idCol="id", **params).fit(train.repartition(3))
    rows = model.transform(test).collect()
    assert [row.name for row in rows] == [f"q{n}" for n in range(6)]
    assert_allclose([row.logVotes for row in rows], expected_votes(terms), **naive.TOLERANCE)
    assert [row.prediction for row in rows] == expected_labels(terms)
    assert rows[-1].nearest[0][:3] == (1, "a", 0)


def test_tuning_agrees_with_the_in_memory_classifier(spark):
    X, y = bumps(12, 0)
    model = LatentSourceClassifier(tune=True).fit(vectors(spark, X, y))
    expected = InMemoryClassifier(tune=True).fit(X, y)
    assert model.getOrDefault("gamma") == pytest.approx(expected.gamma_)
    assert model.getOrDefault("maxShift") == expected.max_shift_ > 0


def test_cross_validation_with_the_stock_evaluators(spark):
    data, classifier = vectors(spark, *bumps(24, 0)), LatentSourceClassifier()
    search = CrossValidator(
        estimator=Pipeline(stages=[classifier]),
        estimatorParamMaps=ParamGridBuilder().addGrid(classifier.maxShift, [0, 30]).build(),
        evaluator=MulticlassClassificationEvaluator(metricName="accuracy"),
        numFolds=2,
        seed=0,
    ).fit(data)
    assert search.avgMetrics[1] > max(0.9, search.avgMetrics[0])
    predictions = search.transform(vectors(spark, *bumps(20, 1)))
    assert BinaryClassificationEvaluator().evaluate(predictions) > 0.95


def test_saving_onto_the_path_that_was_loaded(spark, tmp_path):
    train, test = frames(spark)
    alone, piped = str(tmp_path / "model"), str(tmp_path / "pipeline")
    LatentSourceClassifier(gamma=0.7).save(str(tmp_path / "estimator"))
    LatentSourceClassifier.load(str(tmp_path / "estimator")).fit(train).save(alone)
    model = LatentSourceClassificationModel.load(alone)
    with pytest.raises(InputError, match="overwrite"):
        model.save(alone)
    model.write().overwrite().save(alone)
    PipelineModel([model]).save(piped)
    PipelineModel.load(piped).write().overwrite().save(piped)

    for loaded in (LatentSourceClassificationModel.load(alone), PipelineModel.load(piped)):
        votes = [row.logVotes for row in loaded.transform(test).collect()]
        assert_allclose(votes, expected_votes(TERMS[0]), **naive.TOLERANCE)


@pytest.mark.parametrize(
    ("label", "features", "message"),
    [
        ("a", [1.0, np.nan], "id 9: value 2 is missing"),
        ("a", [None], "id 9: value 1 is missing"),
        ("a", [], "id 9: the series is null or empty"),
        ("a", None, "id 9: the series is null or empty"),
        (None, [1.0], "id 9: the label is missing"),
    ],
)
def test_bad_training_rows_are_named(spark, label, features, message):
    train = frames(spark)[0].union(spark.createDataFrame([(9, label, features)], SCHEMA))
    with pytest.raises(InputError, match=message):
        LatentSourceClassifier(idCol="id").fit(train)


def test_one_class_and_a_long_query_are_refused(spark):
    train, test = frames(spark)
    with pytest.raises(InputError, match="has the label 'a'"):
        LatentSourceClassifier().fit(train.where("label = 'a'"))
    with pytest.raises(
        InputError, match="the query has 12 values, and the longest reference only 9"
    ):
        LatentSourceClassifier().fit(train.where("id < 4")).transform(test)


@pytest.mark.parametrize("is_local", [True, False])
def test_a_model_owns_its_references(spark, tmp_path, monkeypatch, is_local):
    monkeypatch.setattr(resources, "is_local", lambda _: is_local)
    (train, test), path = frames(spark), str(tmp_path / "train")
    train.write.parquet(path)
    model = LatentSourceClassifier().setGamma(0.7).fit(spark.read.parquet(path))
    train.limit(2).write.mode("overwrite").parquet(path)
    result = model.transform(test.union(test))
    spark.catalog.clearCache()  # as if the executors had been lost
    assert result.columns[:2] == test.columns
    votes = [row.logVotes for row in result.collect()]
    assert_allclose(votes, np.tile(expected_votes(TERMS[0]), (2, 1)), **naive.TOLERANCE)
    assert (model.getGamma(), model.getK(), model.getFeaturesCol()) == (0.7, None, "features")


def test_probabilities_can_be_indexed_by_label_for_log_loss(spark):
    X, y = [[0.0], [1.0], [2.0]], [1, 2, 3]
    data = vectors(spark, X, y)
    model = LatentSourceClassifier(gamma=1.0).fit(data)
    with pytest.warns(UserWarning, match="indexBy"):
        assert len(model.transform(data).first().probability) == 3
    loss = MulticlassClassificationEvaluator(metricName="logLoss")
    expected = -np.log(InMemoryClassifier(gamma=1).fit(X, y).predict_proba(X).diagonal()).mean()
    assert loss.evaluate(model.setIndexBy("label").transform(data)) == pytest.approx(expected)


@pytest.mark.parametrize("moves", [0, 1])
def test_a_save_that_is_cut_short_leaves_the_earlier_model(spark, tmp_path, monkeypatch, moves):
    path, move, done = str(tmp_path / "model"), LocalFiles.move, []
    LatentSourceClassifier(gamma=0.7).fit(frames(spark)[0]).save(path)
    other = LatentSourceClassificationModel.load(path).setGamma(5.0)

    def move_a_few(system, source, target):
        if len(done) == moves:
            raise KeyboardInterrupt
        done.append(move(system, source, target))

    with monkeypatch.context() as patched:
        patched.setattr(LocalFiles, "move", move_a_few)
        with pytest.raises(KeyboardInterrupt):
            other.write().overwrite().save(path)
    assert LatentSourceClassificationModel.load(path).getGamma() == 0.7
    other.write().overwrite().save(path)
    assert LatentSourceClassificationModel.load(path).getGamma() == 5.0
    assert [each.name for each in tmp_path.iterdir()] == ["model"]


def test_a_numpy_number_is_saved_and_a_stream_is_refused(spark, tmp_path):
    train = spark.createDataFrame([([0.0, 1.0], 1), ([1.0, 0.0], 0)], ["features", "label"])
    LatentSourceClassifier(maxShift=np.int64(1)).fit(train).save(str(tmp_path / "model"))
    model = LatentSourceClassificationModel.load(str(tmp_path / "model"))
    assert model.getMaxShift() == 1
    with pytest.raises(InputError, match="foreachBatch"):
        model.transform(spark.readStream.format("rate").load().selectExpr("array(1.0) features"))


def test_a_map_of_the_estimators_params_applies_to_its_model(spark):
    train = spark.createDataFrame([([0.0], "a"), ([1.0], "b")], ["features", "label"])
    query, estimator = (
        spark.createDataFrame([([0.6],)], ["features"]),
        LatentSourceClassifier(gamma=1),
    )
    for model in (estimator.fit(train), Pipeline(stages=[estimator]).fit(train)):
        called = (
            model.transform(query, own).first().prediction for own in ({}, {estimator.theta: 5})
        )
        assert list(called) == ["b", "a"]
