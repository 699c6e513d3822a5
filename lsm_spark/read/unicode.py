"""Making any text fit for Arrow and Parquet, which hold UTF-8."""


def storable(text: str) -> str:
    r"""Put "?" for half of a surrogate pair, as in a cut-off emoji or an undecodable file name.

    >>> storable("tea \ud83d")
    'tea ?'
    """
    return text if text.isascii() else text.encode(errors="replace").decode()
