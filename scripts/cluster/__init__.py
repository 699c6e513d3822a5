"""A cluster for tests: HDFS, YARN, Kafka, S3 and a metastore, on hosts that are namespaces."""
