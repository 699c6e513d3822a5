"""The layouts that tables of counts and files of series come in."""
