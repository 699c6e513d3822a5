"""The schemas of the tables that one job leaves for another."""

RATES = "topic string, bucket_start timestamp, count long"
ONSETS = "topic string, onset timestamp"
REFERENCES = "topic string, label int, end timestamp, values array<double>"
WEIGHTED_REFERENCES = f"{REFERENCES}, weight double"  # a model with no such column reads as null
VOLUME = "bucket_start timestamp, count long"
VOICES = (
    "bucket_start timestamp, author long, opening long, topics binary, text string, link string, "
    "group string"
)
LISTED = (
    "topic string, onset timestamp, until timestamp, best_rank long, seconds long, is_trend boolean"
)
TRENDS = "topic string, onset timestamp, before long, peak long"
