"""Which of a table's columns are ours. What could mean two things is refused."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence

import pandas as pd

from qiskit_spam_qns.files.header import (
    COUNTED,
    LEVELS,
    OUTCOMES,
    SETTINGS,
    SHARE,
    VOLTS,
    Column,
    Rank,
    fold,
    read_as,
    read_title,
    without_unit,
)

Columns = Mapping[str, str | int | None]
"""From our names to a file's titles or positions; None for a column that is not to be read."""
Meanings = list[Column | None]
HEADER = "header"
"""In ``columns``: the place of a wide table's frequencies or amplitudes."""


def ask(name: str) -> str:
    """Return how to say which column ``name`` is."""
    return f"columns={{'{name}': TITLE}} or --columns '{name}=TITLE'"


def listed(titles: Iterable[object]) -> str:
    """Return the first titles, for a message."""
    return ", ".join(str(title)[:40] for title in list(titles)[:20])


def given_titles(columns: Columns) -> set[str]:
    """Return the folded titles that ``columns`` names."""
    return {fold(title) for title in columns.values() if isinstance(title, str)}


def our_column(name: str) -> Column:
    """Return the column that a key of ``columns`` names."""
    if not (column := read_title(str(name))):
        ours = listed((*SETTINGS, "amplitude", "shots", *OUTCOMES, "error", "qubit", "run"))
        raise ValueError(f"columns maps our names to the file's, and {name!r} is none of {ours}.")
    if column.fault:
        raise ValueError(f"In columns, {name!r} {column.fault}.")
    return column._replace(rank=Rank.GIVEN)


def read_meanings(titles: Sequence[str], columns: Columns) -> Meanings:
    """Return what each title may mean, given the user's ``columns``."""
    given = [(our_column(name), title) for name, title in columns.items()]
    taken = {column.name for column, _ in given}
    meanings = [c if (c := read_title(title)) and c.name not in taken else None for title in titles]
    for column, title in given:
        if title is None or (title == HEADER and column.name in ("frequency", "amplitude")):
            continue
        place = place_of(title, titles)
        if (other := meanings[place]) and other.rank == Rank.GIVEN:
            raise ValueError(f"columns gives {title!r} as both {other.name} and {column.name}.")
        own = read_as(column.name, titles[place], Rank.GIVEN)
        if column.unit and own.unit and not _same_unit(column, own):
            raise ValueError(f"columns says {column.unit}, but the title is {titles[place]!r}.")
        meanings[place] = column if column.unit else own
    return meanings


def _same_unit(one: Column, other: Column) -> bool:
    return (one.exponent, "rad" in one.unit) == (other.exponent, "rad" in other.unit)


def place_of(title: str | int, titles: Sequence[str]) -> int:
    """Return the position of the column that a title or a number names."""
    if isinstance(title, str):
        for spell in (str, fold, without_unit):
            wanted = title if spell is str else fold(title)
            places = [place for place, other in enumerate(titles) if spell(other) == wanted]
            if len(places) > 1:
                raise ValueError(f"Several columns are called {title!r}; give a position, from 0.")
            if places:
                return places[0]
    if str(title).isdecimal() and int(title) < len(titles):
        return int(title)
    raise ValueError(
        f"There is no column {title!r}; the table has {listed(titles)}. Positions count from 0."
    )


def is_counts_table(meanings: Iterable[Column | None]) -> bool:
    """Whether a table has all the columns of a counts table, under their own names."""
    names = {column.name for column in meanings if column and column.rank == Rank.COUNTS}
    shots = "shots" in names or {"count_0", "count_1"} <= names
    return shots and names.issuperset(SETTINGS) and not names.isdisjoint(COUNTED)


def fill_pair(titles: Sequence[str], meanings: Meanings) -> Meanings:
    """Return the meanings of a lone curve's two columns: its time, and then its signal."""
    names = [column.name if column else None for column in meanings]
    time = names.index("time") if "time" in names else int(names[0] in OUTCOMES)
    filled = list(meanings)
    if names[time] is None:
        filled[time] = read_as("time", titles[time], Rank.PLACE)
    if names[1 - time] in (None, "amplitude", "I", "Q", "phase"):
        filled[1 - time] = read_as("signal", titles[1 - time], Rank.PLACE)
    return filled


def choose(titles: Sequence[str], meanings: Meanings) -> dict[int, Column]:
    """Return the columns to read, by position."""
    rivals: dict[str, dict[int, Column]] = {}
    whole = is_counts_table(meanings)
    for place, column in enumerate(meanings):
        # Beside a whole counts table, any other column but the run is its owner's business.
        extra = whole and column and column.rank > Rank.COUNTS
        if column and not (extra and (column.name != "run" or "run" in rivals)):
            rivals.setdefault(column.name, {})[place] = column
    ranks = {name: min(c.rank for c in found.values()) for name, found in rivals.items()}
    chosen = {}
    for name in _used(ranks):
        best = {place: c for place, c in rivals[name].items() if c.rank == ranks[name]}
        if ranks[name] > Rank.COUNTS:  # T (mK) is no time
            best = {place: c for place, c in best.items() if not c.fault} or best
        place, column = next(iter(best.items()))
        if len(best) > 1:
            raise ValueError(
                f"The header gives {name} twice ({listed(titles[p] for p in best)}); remove one "
                f"column, or choose with {ask(name)}."
            )
        if column.fault:
            raise ValueError(f"The column {titles[place].strip()!r} {column.fault}.")
        if name == "phase" and not column.unit:
            raise ValueError("Name the phase's unit, as 'phase (deg)' or 'phase (rad)'.")
        chosen[place] = column
    return _share_unit(dict(sorted(chosen.items())))


def _used(ranks: dict[str, Rank]) -> list[str]:
    """Return the names to read: the settings, and one form of the outcome."""
    forms = [[name for name in COUNTED if name in ranks], ["signal"], ["I", "Q"]]
    if ranks.get("signal") == Rank.LOOSE:  # a magnitude holds less than I and Q do
        forms[1:] = [["I", "Q"], ["signal"]]
    if "shots" not in ranks and not {"count_0", "count_1"} <= ranks.keys():
        forms = [[name for name in forms[0] if not name.startswith("count")], *forms[1:], forms[0]]
    if ranks.get("phase") == Rank.GIVEN:  # only on request, as it may drift, or be the drive's
        forms.insert(0, ["signal", "phase"])
    forms = [form for form in forms if form and all(name in ranks for name in form)]
    given = [form for form in forms if any(ranks[name] == Rank.GIVEN for name in form)]
    outcome = next(iter(given + forms), [])
    unused = {*OUTCOMES, "phase", "repeat"}
    if "count_0" in outcome or "count_1" in outcome:
        unused.add("error")
    if "frequency" in ranks and "amplitude" in ranks:
        named = ranks["amplitude"] == Rank.GIVEN and ranks["frequency"] != Rank.GIVEN
        unused.add("frequency" if named else "amplitude")
    return [name for name in ranks if name in outcome or name not in unused]


def _share_unit(chosen: dict[int, Column]) -> dict[int, Column]:
    """Give an error, or a quadrature, that names no unit the signal's."""
    levels = {p: c for p, c in chosen.items() if c.name in (*LEVELS, "p_0", "p_1")}
    signal = next((c for c in levels.values() if c.unit and c.name != "error"), None)
    for place, column in levels.items():
        if signal and not column.unit and column.name in LEVELS:
            chosen[place] = column._replace(exponent=signal.exponent, unit=signal.unit)
        elif column.unit and not _comparable(column, signal):
            raise ValueError(
                f"{column.name} is in {column.unit}, and the signal in "
                f"{signal.unit if signal else 'no named unit'}; give both in one unit."
            )
    return chosen


def _comparable(column: Column, signal: Column | None) -> bool:
    if signal is None:  # an error in mV, of a signal in who knows what
        return not column.exponent or column.unit in SHARE
    return column.unit == signal.unit or any(
        {column.unit, signal.unit} <= u.keys() for u in (VOLTS, SHARE)
    )


def with_index(frame: pd.DataFrame) -> pd.DataFrame:
    """Return a DataFrame in which the settings in its index, as after a pivot, are columns."""
    meanings = [read_title(str(title)) for title in frame.columns]
    if is_counts_table(meanings):
        return frame
    names = {column.name for column in meanings if column}
    frame = frame.copy(deep=False)
    for level, title in enumerate(frame.index.names):
        column = read_title(str(title))
        if title is not None and title not in frame and not (column and column.name in names):
            frame[title] = frame.index.get_level_values(level)
    return frame
