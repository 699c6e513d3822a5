"""An example: a saved classifier answers each message of a Kafka topic on another.

    scripts/submit --master yarn -- conf/classify_topic.py MODEL BROKERS FROM TO CHECKPOINT

A message is {"id": "pump 7", "values": [0.1, 0.4, …]}, and the model's method is "auto". An
answer's key is its message's partition and offset, so one that comes twice after a failure is
known. A message with no `values` gets no answer. A series that the model refuses stops the stream.
Spark takes no hdfs:/// for CHECKPOINT, so give a bare path or name the NameNode.
"""

import sys

from pyspark.sql import SparkSession
from pyspark.sql import functions as F

from lsm_spark.ml import LatentSourceClassificationModel

path, brokers, source, target, checkpoint = sys.argv[1:]
spark = SparkSession.builder.getOrCreate()
model = LatentSourceClassificationModel.load(path).setFeaturesCol("values")
kafka = {"kafka.bootstrap.servers": brokers}

messages = spark.readStream.format("kafka").options(**kafka, subscribe=source)
series = (
    messages.option("startingOffsets", "earliest")
    .load()
    .select(
        F.concat_ws("/", "partition", "offset").alias("key"),
        F.from_json(F.col("value").cast("string"), "id string, values array<double>").alias("sent"),
    )
    .select("key", "sent.*")
    .dropna(subset="values")
)
answer = F.to_json(F.struct("id", "prediction", "stranger")).alias("value")
answers = model.transform(series).select("key", answer).writeStream.format("kafka")
answers.options(**kafka, topic=target, checkpointLocation=checkpoint).start().awaitTermination()
