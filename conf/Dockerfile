# An image for Spark on Kubernetes. It has not been built or run.
#
#     scripts/package --code-only && docker build -f conf/Dockerfile -t lsm-spark .
#
# Spark's own images have Python 3.10, so Spark is copied from one onto a newer Python.
ARG SPARK_VERSION=4.1.1
FROM apache/spark:${SPARK_VERSION} AS spark

FROM python:3.11-slim-bookworm
ARG SPARK_VERSION
# Beside Java, these are what Spark's entry point calls.
RUN apt-get update \
    && apt-get install -y --no-install-recommends openjdk-17-jre-headless tini procps libnss-wrapper \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --system --uid 185 --create-home spark
COPY --from=spark --chown=spark /opt/spark /opt/spark
COPY --from=spark /opt/entrypoint.sh /opt/entrypoint.sh

COPY dist/*.whl /opt/lsm-spark/
RUN pip install --no-cache-dir /opt/lsm-spark/*.whl "pyspark==${SPARK_VERSION}" apprise python-calamine
COPY jobs /opt/lsm-spark/jobs

ENV SPARK_HOME=/opt/spark OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1
WORKDIR /opt/spark/work-dir
USER 185
ENTRYPOINT ["/opt/entrypoint.sh"]
