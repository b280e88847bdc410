"""Which of the series on offer, in one file or several, go under each name."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence

from forebay.errors import RecordsError, nearest_names
from forebay.records.log import Log, shown
from forebay.records.options import ReadOptions
from forebay.records.series.catalogue import Offer
from forebay.records.vocabulary import key, matches


def choose(
    offers: list[Offer], columns: Sequence[str] | None, optional: Sequence[str], options: ReadOptions, log: Log
) -> dict[str, list[Offer]]:
    if columns is None:
        return _everything(offers, options, log)
    chosen = {name: _find(name, offers, options) for name in dict.fromkeys([*columns, *optional])}
    for name, found in chosen.items():
        if not found and name not in optional:
            own = options.column(name)
            files = ", ".join(dict.fromkeys(offer.timeline.grid.log.file for offer in offers))
            raise no_column(
                own.source or name, f"{own.file} (of {files})" if own.file else files, [o.name for o in offers]
            )
    for name in options.columns:
        if not matches(name, list(chosen), loosely=False):
            log.remark(f"[records.columns] has settings for {name!r}, which was not read.{nearest_names(name, chosen)}")
    return {name: found for name, found in chosen.items() if found}


def no_column(name: str, files: str, known: Sequence[str]) -> RecordsError:
    return RecordsError(
        f"{files} has no column {name!r}.{nearest_names(name, {shown(other) for other in known if other})}"
    )


def several_columns(name: str, log: Log, names: Sequence[str]) -> RecordsError:
    listed = ", ".join(repr(shown(other)) for other in names[:6]) + (" and others" if len(names) > 6 else "")
    return log.error(f"{name!r} could be any of {listed}. Use one of these names, or give it as the column's source.")


def _find(name: str, offers: list[Offer], options: ReadOptions) -> list[Offer]:
    own = options.column(name)
    wanted = own.source or name
    if own.file:
        file = own.file.replace("\\", "/").rpartition("/")[2].casefold()
        in_file = [offer for offer in offers if offer.timeline.grid.log.file.casefold() == file]
        offers = in_file or [offer for offer in offers if offer.timeline.grid.frame]
    tables: dict[int, list[Offer]] = defaultdict(list)
    for offer in offers:
        tables[id(offer.timeline)].append(offer)
    for loosely in (False, True):
        found = []
        for table in tables.values():
            aliases = [offer.aliases for offer in table] if loosely else ()
            fitting = [table[at] for at in matches(wanted, [offer.name for offer in table], aliases, loosely=loosely)]
            fitting = [offer for offer in fitting if offer.listed] or fitting
            if len(fitting) > 1:
                raise several_columns(wanted, fitting[0].timeline.grid.log, [offer.name for offer in fitting])
            found += fitting
        if len({key(offer.name) for offer in found}) > 1:
            raise several_columns(wanted, found[0].timeline.grid.log, [offer.name for offer in found])
        if found:
            return found
    return []


def _everything(offers: list[Offer], options: ReadOptions, log: Log) -> dict[str, list[Offer]]:
    renamed: dict[Offer, list[str]] = defaultdict(list)
    for name, own in options.columns.items():
        found = _find(name, offers, options)
        if not found:
            log.remark(f"[records.columns] has settings for {own.source or name!r}, which is not in the records.")
        for offer in found:
            renamed[offer].append(name)
    chosen: dict[str, list[Offer]] = defaultdict(list)
    spellings: dict[str, tuple[str, int]] = {}
    for offer in offers:
        # Another file's "Flow" continues "flow"; beside it in one table, it is another series.
        spelling, table = spellings.setdefault(key(offer.name), (offer.name, id(offer.timeline)))
        name = offer.name if table == id(offer.timeline) else spelling
        if offer in renamed or (offer.listed and name not in options.columns):
            for target in renamed.get(offer, [name]):
                chosen[target].append(offer)
    return chosen
