"""Letting a table's values check what its column names suggest of its posts."""

from lsm_spark.errors import InputError
from lsm_spark.read.files.columns import Guess, plain

BODIES = ("selftext", "description", "summary", "comment", "caption")  # of a post with a title
_ANSWERS = ("comment", "commenttext", "commentbody", "reply", "replytext", "review", "answer")
_OWN_IDS = ("replyid", "commentid", "messageid")  # beside the id of what it answers


def check_posts(guess: Guess) -> None:
    if guess.doubts("id", "tweetid", "postid", "statusid", "ids", "uri"):
        _check_id(guess)
    if "text" not in guess.columns.told and (answer := _answers_in(guess)):
        shared, guess.roles["text"] = guess.roles["text"], answer
        guess.roles.pop("title", None)
        guess.columns.warn(
            f"many posts share each {shared!r}, so {answer!r} was read as their text"
        )
    elif guess.doubts("text", "title"):
        _check_title_as_text(guess)
    elif "title" in guess.roles and not {"subreddit", "selftext"} & {*map(plain, guess.names)}:
        _check_title(guess)


def _check_id(guess: Guess) -> None:
    """Rows with one id must have one time. Otherwise it is the id of what they reply to."""
    own = [name for name in guess.names if plain(name) in _OWN_IDS]
    for name in [*guess.columns.named_as("id", guess.names), *own]:
        pairs = {pair for pair in guess.values(name, guess.roles["time"]) if pair[0]}
        if len({post for post, _ in pairs}) >= 0.9 * len(pairs):
            guess.roles["id"] = name
            return
    name = guess.roles.pop("id")
    guess.columns.warn(
        f"rows with one {name!r} differ, so it was not used to find duplicates; input.id_column "
        "can name the rows' own id"
    )


def _check_title(guess: Guess) -> None:
    """A title that many different posts share is their author's or their thread's."""
    posts = guess.values(guess.roles["title"], guess.roles["text"])
    if "text" not in guess.columns.told and _is_shared(posts):
        name = guess.roles.pop("title")
        guess.columns.warn(f"many posts share each {name!r}, so it was not counted as their text")


def _answers_in(guess: Guess) -> str | None:
    """Name the column of comments, if many different ones stand beside each supposed text."""
    for name in (name for name in guess.names if plain(name) in _ANSWERS):
        if _is_shared(guess.values(guess.roles["text"], name)):
            return name
    return None


def _is_shared(titles_and_texts: list[tuple[str, ...]]) -> bool:
    posts = {pair for pair in titles_and_texts if pair[0]}
    return len(posts) >= 1.5 * len({title for title, _ in posts}) > 0


def _check_title_as_text(guess: Guess) -> None:
    """If posts with no title have sentences in another column, that may be the text."""
    if set(BODIES) & {*map(plain, guess.names)}:
        return
    for name in guess.names:
        pairs = guess.values(guess.roles["text"], name)
        untitled = [other for title, other in pairs if not title]
        if (
            sum(len(each.split()) > 2 and not each[0].isdecimal() for each in untitled)
            > len(untitled) / 2
        ):
            raise InputError(
                f"the text could be {guess.roles['text']!r} or, since some posts have none, "
                f"{name!r}. Set input.text_column."
            )
