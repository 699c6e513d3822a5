"""Naming the formats that are not read, by their first bytes."""

import re

NUMPY = b"\x93NUMPY"

_SIGNATURES = {
    "a NumPy array": re.escape(NUMPY),
    "a Python pickle, which could run code": rb"\x80[\x02-\x05]",
    "a MATLAB file": rb"MATLAB \d",
    "HDF5": rb"\x89HDF",
    "NetCDF": rb"CDF[\x01-\x05]",
    "an R data file": rb"RD[AX][23]\n|X\n\0\0\0",
    "Arrow or Feather": rb"ARROW1|FEA1",
    "ORC": rb"ORC[\x00-\x1f]",
    "Avro": rb"Obj\x01",
    "an SQLite database": rb"SQLite format",
    "a Stata, SPSS or SAS file": rb"<stata_dta>|\$FL[23]|\0{12}\xc2\xea\x81",
    "EDF": rb"0 {7}[ -~]{160}\d\d\.\d\d\.\d{4}\.",
    "a sound or a video": rb"RIFF....WAVE|fLaC|OggS|ID3[\x02-\x04]|....ftyp",
    "a picture": rb"\x89PNG|\xff\xd8\xff|GIF8[79]a",
    "a PDF": rb"%PDF-",
    "a 7z or RAR archive": rb"7z\xbc\xaf|Rar!\x1a",
    "a NumPy archive": rb"PK\x03\x04",  # Any other zip has been unpacked by now.
}


def format_of(head: bytes) -> str | None:
    return next((n for n, start in _SIGNATURES.items() if re.match(start, head, re.DOTALL)), None)
