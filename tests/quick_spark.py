"""Cuts to the fixed costs of Spark, which are most of the time of thousands of tiny jobs."""

from functools import cache

from py4j.java_gateway import JavaClass, JavaMember, JavaPackage, JVMView

_UNUSED = ("yarn.", "fs.s3a.", "fs.azure.", "ipc.", "ha.", "hadoop.http.", "hadoop.registry.")
_UNUSED += ("hadoop.security.", "mapreduce.jobhistory.", "mapreduce.reduce.", "mapreduce.shuffle.")


def remember_java_names(patch):
    """Py4J searches every jar anew for the class and the method of each function that is called."""
    for kind in (JVMView, JavaPackage):
        patch.setattr(kind, "__getattr__", cache(kind.__getattr__))
    look_up = JavaClass.__getattr__

    def remembering(self, name):
        found = look_up(self, name)
        if isinstance(found, JavaMember):  # a method; a field may change
            setattr(self, name, found)
        return found

    patch.setattr(JavaClass, "__getattr__", remembering)


def drop_unused_hadoop_defaults(spark):
    """Each read and write copies and serialises all of Hadoop's settings, about a thousand."""
    jvm, hadoop = spark.sparkContext._jvm, spark.sparkContext._jsc.hadoopConfiguration()
    jvm.org.apache.hadoop.mapred.JobConf()  # whose first use would load the defaults again
    for prefix in _UNUSED:
        for rest in list(hadoop.getPropsWithPrefix(prefix)):
            hadoop.unset(prefix + rest)
