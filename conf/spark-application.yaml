# A night for Kubeflow's Spark operator, in the image of conf/Dockerfile. It has not been run.
apiVersion: sparkoperator.k8s.io/v1beta2
kind: SparkApplication
metadata:
  name: lsm-spark-nightly
spec:
  type: Python
  mode: cluster
  image: lsm-spark
  sparkVersion: 4.1.1
  mainApplicationFile: local:///opt/lsm-spark/jobs/nightly.py
  arguments:
    - --date=yesterday
    - --model=s3a://lsm/model
    - --posts=s3a://logs/{date}
    - --out=s3a://lsm/nightly
  deps:
    packages:
      - org.apache.hadoop:hadoop-aws:3.4.2 # the version of Spark's own Hadoop client
  sparkConf:
    spark.jars.ivy: /tmp/ivy
    spark.log.level: WARN
  dynamicAllocation:
    enabled: true
    maxExecutors: 20
  restartPolicy: # A rerun is always safe.
    type: OnFailure
    onFailureRetries: 2
    onFailureRetryInterval: 120
  driver:
    serviceAccount: spark
    memory: 2g
    memoryOverhead: 2g
    env:
      - name: LSM_SPARK_NOTIFY
        valueFrom:
          secretKeyRef: { name: lsm-spark, key: notify, optional: true }
  executor:
    cores: 4
    memory: 4g
    memoryOverhead: 4g
