"""One invented post in each format."""

import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from lsm_spark.read.counts import count_reader
from lsm_spark.read.posts import post_reader
from lsm_spark.read.trend_lists import trend_reader
from lsm_spark.settings.loading import load_settings
from lsm_spark.settings.sections import InputSettings
from tests.helpers import json_lines, read, tweet

TIME, ISO = 1_704_067_230, "2024-01-01T00:00:30Z"
ID = str((TIME * 1000 - 1_288_834_974_657) << 22 | 12_345)
TEXT, CUT = "Tea &amp; cake\n#Fête $ACME", "RT @a: Tea &amp; cake #Fê…"
STATUS = {
    "uri": "https://example.social/1",
    "created_at": ISO,
    "account": {"acct": "7"},
    "language": "en",
    "content": "<p>Tea &amp; cake<br/><a href='x'>#<span>Fête</span></a></p><p>$ACME</p>",
}
COMMIT = {
    "operation": "create",
    "collection": "app.bsky.feed.post",
    "rkey": "a",
    "record": {
        "text": "Tea & cake $ACME",
        "tags": ["Fête"],
        "createdAt": "1999-01-01T00:00:00Z",
        "langs": ["en-GB"],
    },
}
V2 = {"id": ID, "author_id": "7", "lang": "en"}
LINK = {"type": "retweeted", "id": "1"}
BY = {"user": {"id": 7}, "lang": "en"}
ORIGINALS = {
    "v1": tweet(ID, "cut…", extended_tweet={"full_text": TEXT}, **BY),
    "v1 search": {"statuses": [tweet(ID, TEXT, **BY)]},
    "v2 stream, timed by its id": {"data": V2 | {"text": TEXT}},
    "v2 renamed": {"data": [V2 | {"text": "cut…", "note_post": {"text": TEXT}}]},
    "mastodon": [STATUS],
    "mastodon socket": {"event": "update", "payload": json.dumps(STATUS)},
    "mastodon stream": f":thump\nevent: update\ndata: {json.dumps(STATUS)}\n\nevent: delete\ndata: 1\n",
    "jetstream 1": {"did": "7", "time_us": TIME * 10**6 + 9, "kind": "commit", "commit": COMMIT},
    "jetstream 2": {
        "payload": COMMIT | {"$type": "network.bsky.jetstream.x", "did": "7", "time": ISO}
    },
    "snscrape": {
        "_type": "snscrape.modules.twitter.Tweet",
        "id": int(ID),
        "date": ISO,
        "rawContent": TEXT,
        "retweetedTweet": None,
        **BY,
    },
    "kaggle": f'Tweet ID,Name,Text,Tweet Created,lang\n{ID},7,"{TEXT}",2023-12-31 16:00:30 -0800,en\n',
    "gnip page": {"results": [tweet(ID, TEXT, **BY)], "next": "x"},
    "reddit submission": {
        "author": "7",
        "created_utc": TIME,
        "title": "Tea & cake",
        "selftext": "#Fête $ACME",
        "lang": "en",
    },
    "reddit listing": {
        "kind": "Listing",
        "data": {
            "children": [{"data": {"author": "7", "created_utc": TIME, "body": TEXT, "lang": "en"}}]
        },
    },
    "twint": f'created_at,date,time,timezone,user_id,tweet,language,retweet,retweet_id\n2024-01-01 08:00:30 CST,2024-01-01,08:00:30,+0800,7,"{TEXT}",en,False,\n',
    "mastodon's tags": STATUS | {"tags": [{"name": "fete"}]},
    "mastodon stream from its middle": f"data: {json.dumps(STATUS)}\n\n",
    "date and time apart": f'date;time;user;tweet;language\n2024-01-01;00:00:30;7;"{TEXT}";en\n',
}
REPOSTS = {
    "v1": tweet(ID, CUT, retweeted_status={"full_text": TEXT}, **BY),
    "v2 page": {
        "data": [V2 | {"text": CUT, "referenced_posts": [LINK]}],
        "includes": {"posts": [{"id": "1", "text": TEXT}]},
    },
    "v2 flattened": V2
    | {"text": CUT, "created_at": ISO, "referenced_tweets": [LINK | {"text": TEXT}]},
    "gnip": {
        "id": f"tag:x,2005:{ID}",
        "verb": "share",
        "postedTime": ISO,
        "body": CUT,
        "actor": {"id": "id:x:7"},
        "twitter_lang": "en",
        "object": {"body": "", "long_object": {"body": TEXT}},
    },
    "scraper's flag": tweet(ID, TEXT, is_retweet=True, **BY),
    "v2 with no references": {"data": [V2 | {"text": f"RT @a: {TEXT}"}]},
    "mastodon": STATUS | {"content": "", "reblog": STATUS},
    "twarc-csv": f"id,referenced_tweets.retweeted.id,author_id,created_at,text,lang\n{ID},1,7,{ISO},Tea &amp; cake\\n#Fête $ACME,en\n",
}


def posts_in(content, **settings):
    reader = post_reader(load_settings(overrides=settings), ["tea & cake"])
    return read(reader, content if isinstance(content, str) else json_lines([content]))


@pytest.mark.parametrize(
    ("content", "is_repost"),
    [pytest.param(c, g is REPOSTS, id=n) for g in (ORIGINALS, REPOSTS) for n, c in g.items()],
)
def test_a_post(content, is_repost):
    (row,), notes = posts_in(content, **{"posts.count": "authors", "posts.languages": ["EN"]})
    assert row[1:4] == (TIME, ["#fête", "$acme", "tea & cake"], "7")
    assert not notes["rejected"]
    assert len(posts_in(content, **{"posts.reposts": False})[0]) == (not is_repost)
    assert posts_in(content, **{"posts.languages": ["fr"]})[0] == []


def test_sentiment140_has_no_header():
    (row,), _ = posts_in(f'"0","{ID}","Sun Dec 31 17:00:30 PDT 2023","NO_QUERY","a","#x \\"\n')
    assert row[:3] == (ID, TIME, ["#x"])


def test_settings_name_the_columns_or_force_a_format():
    named = {"input.time_column": "Wann", "input.text_column": "Was"}
    assert posts_in(f"wann,was\n{ISO},#a\n", **named)[0][0][1:3] == (TIME, ["#a"])
    assert "input.text_column" in posts_in(f"wann,was\n{ISO},#a\n")[1]["rejected"][0].reason
    assert posts_in(STATUS, **{"input.format": "twitter_v1"})[0] == []


@pytest.mark.parametrize("rounded", ["1.47743E+18", 1477429123456830000, 1.477e18])
def test_rounded_ids_identify_nothing(rounded):
    (row,), notes = posts_in({"id": rounded, "date": ISO, "text": "a"})
    assert row[0] is None
    assert "rounded" in notes["warning"][0].reason


def test_an_edit_is_the_same_post():
    versions = [
        {"data": {"id": n, "text": "a", "edit_history_tweet_ids": [ID]}}
        for n in (ID, ID[:-1] + "0")
    ]
    assert [row[0] for row in posts_in(json_lines(versions))[0]] == [ID, ID]


@pytest.mark.parametrize(
    "content",
    [
        "20240101000000, 3600,27,#Tea\n",
        "20240101010000,#tea,27,27,3600.0\n",
        json.dumps(
            {
                "data": [
                    {"start": "2024-01-01T00:00Z", "end": "2024-01-01T01:00Z", "post_count": 27}
                ],
                "__twarc": {"url": "https://example.com/counts?query=%23tea"},
            }
        ),
    ],
)
def test_counts(content):
    assert read(count_reader(InputSettings()), content)[0] == [("#tea", TIME - 30, 27, 3600)]


V1_LIST = [{"as_of": ISO, "created_at": "2020-01-01", "trends": [{"name": "#A"}, {"name": "#B"}]}]
TAGS = [{"name": name, "history": []} for name in "AB"]


@pytest.mark.parametrize(
    ("path", "content"),
    [
        ("t.json", V1_LIST),
        ("t.json", {"fetched_at": "2020-01-01", "response": V1_LIST}),
        ("t.json", {"retrieved_at": TIME, "data": [{"trend_name": "#A"}, {"trend_name": "#B"}]}),
        (
            "t.json",
            {"time": ISO, "response": {"data": [{"trend_name": "#A"}, {"trend_name": "#B"}]}},
        ),
        ("t.json", {"timestamp": ISO, "data": TAGS}),
        ("/logs/tags_20240101_000030.json", TAGS),
        (
            "/logs/2024/01/01/00-00-30.json",
            {"trends": [{"displayName": "#A", "topic": "x"}, {"topic": "#B"}]},
        ),
        ("2023-12-31T19:00:30-05:00.json", TAGS),
        (f"{TIME}.json", {"topics": [{"topic": "#A"}, {"topic": "#B"}]}),
        ("t.csv", f"Time,Trend,Rank\n{ISO},#A,1\n{ISO},#B,2\n"),
    ],
)
def test_trend_lists(path, content):
    text = content if isinstance(content, str) else json.dumps(content, indent=1)
    rows, _ = read(trend_reader(InputSettings()), text, path)
    assert [row[:3] for row in rows] == [("#a", TIME, 1), ("#b", TIME, 2)]


def test_a_list_with_no_time_says_where_to_put_one():
    _, notes = read(trend_reader(InputSettings()), json.dumps(TAGS))
    assert "put the time in the file's name" in notes["rejected"][0].reason


def test_an_id_that_ends_in_zeros_is_trusted_as_a_json_string_and_not_in_csv():
    assert posts_in({"id": "1741610308999680000", "created_at": ISO, "text": "a"})[0][0][0]
    assert posts_in(f"id,date,text\n1741610308999680000,{ISO},a\n")[0][0][0] is None


def test_a_table_with_no_repost_column_goes_by_the_text():
    assert posts_in(f"date,text\n{ISO},RT @a: b\n", **{"posts.reposts": False})[0] == []


def test_a_tables_rows_under_a_data_key_keep_their_own_values():
    page = json.dumps({"data": [{"hashtag": "#a", "time": ISO, "count": 3, "rank": 9}]})
    assert read(count_reader(InputSettings()), page)[0] == [("#a", TIME, 3, None)]
    assert read(trend_reader(InputSettings()), page)[0] == [("#a", TIME, 9, "")]


def test_a_column_named_for_one_input_spoils_no_other():
    assert (
        read(trend_reader(InputSettings(time_column="when")), json.dumps(V1_LIST))[0][0][1] == TIME
    )
    assert posts_in(STATUS, **{"input.time_column": "when"})[0][0][1] == TIME


@pytest.mark.parametrize(
    "edit",
    [
        tweet(2, edit_history={"initial_tweet_id": "1"}, **BY),
        {"tweet": tweet(2, edit_info={"edit": {"initialTweetId": "1"}})},
    ],
)
def test_an_edit_in_v1_or_in_the_archive_is_the_same_post(edit):
    assert posts_in(edit)[0][0][0] == "1"


def test_tags_that_the_text_lacks_are_counted():
    facet = {"features": [{"tag": "tea"}]}
    commit = COMMIT | {"record": {"text": "#team", "facets": [facet]}}
    bluesky = {"did": "7", "time_us": TIME * 10**6, "kind": "commit", "commit": commit}
    mastodon = STATUS | {"content": "#team", "tags": [{"name": "tea"}, {"name": "team"}]}
    assert [posts_in(post)[0][0][2] for post in (bluesky, mastodon)] == [["#tea", "#team"]] * 2


@given(st.text(st.characters(codec="utf-8"), max_size=30))
def test_a_bytes_literal_is_the_text_that_it_spells(text):
    reader, text = post_reader(load_settings(), keep_text=True), f"#é {text}"
    plain, literal = (json_lines([{"date": ISO, "text": t}]) for t in (text, repr(text.encode())))
    assert read(reader, literal)[0] == read(reader, plain)[0] != []


@pytest.mark.parametrize(
    ("cells", "kept"), [("f NA N 0.0 <NA> \\N FALSE null #N/A", 9), (f"t Y TRUE 1.0 yes {ID}", 0)]
)
def test_spellings_of_yes_no_and_missing(cells, kept):
    rows = "".join(f"{ISO},a,{cell}\n" for cell in cells.split())
    assert len(posts_in(f"date,text,is_retweet\n{rows}", **{"posts.reposts": False})[0]) == kept


def test_an_id_that_ends_in_zeros_is_real_beside_one_that_does_not():
    rows, _ = posts_in(f"id,date,text\n1741610308999680000,{ISO},a\n{ID},{ISO},b\nNA,{ISO},c\n")
    assert [row[0] for row in rows] == ["1741610308999680000", ID, None]


@pytest.mark.parametrize(
    ("name", "link"),
    [
        ("v1", f"https://x.com/i/status/{ID}"),
        ("v2 renamed", f"https://x.com/i/status/{ID}"),
        ("mastodon", "https://example.social/1"),
        ("jetstream 1", "https://bsky.app/profile/7/post/a"),
        ("snscrape", None),
    ],
)
def test_a_post_has_its_link_if_the_format_gives_one(name, link):
    reader = post_reader(load_settings(overrides={"posts.count": "voices"}))
    assert read(reader, json.dumps(ORIGINALS[name]))[0][0][-1] == link
