"""From a path to plain bytes: tables' logs, archives, workbooks, compression and encodings."""
