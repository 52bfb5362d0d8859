"""Files as other programs save them, and as they get damaged."""

import numpy as np

from mdaqap import InputError

RESAVED = {
    **{
        name: lambda text, name=name: text.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
    },
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "tabs": lambda text: text.replace(" ", "\t"),
    "no-break spaces": lambda text: text.replace(" ", "\xa0"),
    "blank lines": lambda text: "\n" + text.replace("\n", " \n\n"),
    "no last line end": str.rstrip,
}


RESAVED_PLAIN = {
    "legacy title": lambda text: f"Étude n° 3, 2004\n{text}".encode("cp1252"),
    "comments": lambda text: "# mine\n" + text.replace("\n", " # note\n% more\n"),
    "upper case": str.upper,
}


def damaged(content, rng):
    start, pieces = (
        rng.integers(len(content)),
        [b"", b"-", b"1e999", b"\n", b"\xff\0", b"[", b'"', b",", b"9" * 30, b"null", b"{}", b" "],
    )
    if rng.random() < 0.2:
        return content[:start]
    return content[:start] + pieces[rng.integers(len(pieces))] + content[start + rng.integers(4) :]


def survives_damage(read, content, reader, **options):
    """How many damaged copies were refused. Any other exception fails the test."""
    rng, refused = np.random.default_rng(0), 0
    for _ in range(300):
        try:
            read(damaged(content, rng), reader, **options)
        except InputError:
            refused += 1
    return refused
