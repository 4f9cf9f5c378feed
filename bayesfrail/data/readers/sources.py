"""From the arguments of `bf.read` to the files and objects to open."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import xarray as xr

from bayesfrail.data.ranges import listing
from bayesfrail.data.readers import file_formats, frames, header, hmd_files
from bayesfrail.data.readers.folders import Entry, check_bytes, list_files
from bayesfrail.errors import ArgumentError, DataError, require_choice

_MOST_FILES = 12


class IncompleteError(DataError):
    """What was read is sound, but a choice or another file is needed to go on."""


class Item(NamedTuple):
    """A file or an object, and the `role` that the user gave it."""

    source: Any
    role: str | None = None
    in_folder: bool = False


def list_items(sources: Sequence[Any], countries: list[str]) -> list[Item]:
    """Return each file or object to read. Of a folder of HMD files, only `countries` are read."""
    given: list[tuple[str | None, Any]] = []
    for source in sources:
        if isinstance(source, Mapping) and not isinstance(source, xr.Dataset):
            for role in source:
                require_choice("quantity", role, header.ROLES[4:])
            given += source.items()
        else:
            given += [(None, s) for s in (source if isinstance(source, list | tuple) else [source])]
    if not given:
        raise ArgumentError("Give a file or a folder to read. bf.example_data() needs none.")
    items, pool, collections = list[Item](), list[Entry](), list[str]()
    for role, source in given:
        if isinstance(source, frames.Labelled):
            items.append(Item(source, role))
            continue
        entries, is_collection = list_files(source)
        if is_collection:
            pool += entries
            collections.append(str(getattr(source, "name", None) or source))
        else:
            items.append(Item(entries[0], role))
    if collections:
        of_hmd, others = _choose(pool, listing(collections), countries)
        size = sum(entry.size for entry in (*of_hmd, *others))
        check_bytes(listing(collections), size, unzipped=True)
        items += [*map(Item, of_hmd), *(Item(entry, in_folder=True) for entry in others)]
    return items


def _choose(pool: list[Entry], where: str, countries: list[str]) -> tuple[list[Entry], list[Entry]]:
    """Pick the HMD files of some countries and, unless those suffice, the few other tables."""
    by_path = {entry.path: entry for entry in pool}
    codes = hmd_files.codes(by_path)
    if len(codes) > 1 and not countries:
        raise IncompleteError(
            f"{where} holds several countries: {listing(codes, 60)}. Choose with "
            f'country="{codes[0]}" (--country {codes[0]}).'
        )
    known = {hmd_files.PLACES.get(c, c).upper(): c for c in codes} | {c: c for c in codes}
    for country in countries if codes else ():
        if country.upper() not in known:
            raise DataError(
                f"{where} has no files for country {country!r}. Choose from: {listing(codes, 60)}."
            )
    wanted = [known[country.upper()] for country in countries] if codes and countries else codes
    owners: Sequence[str | None] = wanted
    picks = [hmd_files.best_files(by_path, code) for code in owners or [None]]
    paths = [path for pick in picks for path in pick]
    tables = [
        entry
        for entry in pool
        if entry.name.lower().endswith(file_formats.SUFFIXES)
        and not entry.name.lower().startswith(("readme", "licen"))
        and entry.path not in paths
        and not (hmd_files.from_name(entry.path) or hmd_files.About(None)).code
    ]
    if paths and (min(map(len, picks)) > 1 or len(codes) > 1 or len(tables) > _MOST_FILES):
        tables = []
    elif not paths and not 0 < len(tables) <= _MOST_FILES:
        raise DataError(
            f"{where} holds no HMD files such as USA.Deaths_1x1.txt, and {len(tables) or 'no'} "
            "other tables. Name the files to read."
        )
    return [by_path[path] for path in paths], tables
