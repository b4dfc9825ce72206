"""List the readings that a grid could have, score each by its evidence, and take the best if it clearly wins."""

from ...errors import InputError
from ...options.reading import ReadOptions
from ..ambiguity import Ambiguity, merged
from ..decoding.grid import Grid
from ..doubts import Doubt
from ..layouts.baskets import read_baskets
from ..layouts.readers import checked_sheet, is_fully_named, read_as_named, read_sheet
from ..layouts.sheet import Sheet
from ..layouts.unsold import skip_rows
from ..orders import Orders
from .basket_readings import could_be_baskets, is_ragged_lists
from .evidence import CLEAR_LEAD, LEAST_SCORE, Evidence, Reading
from .guesses import guesses_by_name
from .line_readings import line_counters, line_readings
from .outcomes import Outcome
from .table_readings import table_readings
from .trials import Trials, with_overrides

# A reading is tried on this much of a file, and on more only if the result is poor.
_TRIAL_CELLS = (20_000, 300_000)
_MOST_TRIED = 6
_MOST_OFFERED = 8
# The points that another layout needs, to be offered beside the answers to a question about the winner.
_LEAST_OFFERED = 3
_ROWS_FOR_SPACES = 200
# A guess from the columns' names is offered first, even if its result is poor.
_HEAD_START = Evidence.POOR_RESULT.points - 1


def read_orders(grid: Grid, options: ReadOptions, notes: list[str]) -> Orders:
    if not grid.filled.any():
        raise InputError(f"{grid.source} is empty. Give a file with at least one order.")
    _check_separator(grid, options)
    if is_fully_named(options):
        return read_as_named(grid, options, notes)
    may_be_baskets = options.layout == "auto" and not options.demand_column and not options.skip_where
    without_none = grid.respelled(options.none_value, ())
    if may_be_baskets and is_ragged_lists(without_none, options):  # then there are no columns to weigh
        return read_baskets(without_none, options, notes)
    baskets = []
    if may_be_baskets and could_be_baskets(grid):
        baskets.append(Reading("baskets", {"layout": "baskets"}, [Evidence.SHARED_VALUES]))
    try:
        sheet = checked_sheet(grid, options)
    except Ambiguity as misfit:
        raise _with_other_ways(misfit, baskets, may_be_baskets) from None
    judged = _part_to_judge(sheet)
    readings = _ranked(grid, options, _sheet_readings(judged) + baskets)
    if not _has_a_clear_winner(readings) or readings[0].objection:
        sheet.check_formulas(sheet.columns)
        sheet.check_no_records(sheet.columns)
        for column in sheet.columns:
            sheet.check_not_spoiled(column)
        raise _question(judged, readings)
    for column in sorted(set(sheet.columns) - set(judged.columns)):
        notes.append(Doubt(f"Left out {sheet.label(column)!r}, which holds lists of records. Those are not read."))
    return _read_the_winner(sheet, readings, notes)


def _part_to_judge(sheet: Sheet) -> Sheet:
    judged = sheet.under(sheet.options)
    skip_rows(judged)
    judged.columns = [column for column in judged.columns if not judged.column(column).holds_records]
    return judged


def _check_separator(grid: Grid, options: ReadOptions) -> None:
    if options.separator is None and grid.separator and grid.lengths.max() == 1 and not options.product_column:
        texts = grid.texts[1:_ROWS_FOR_SPACES]
        if 2 * sum(" " in text and not set(text) & set("+,") for text in texts) > len(texts):
            cause = f"{grid.source} has one cell on each line, mostly with spaces. They may separate its items."
            ways = [{"separator": "space"}, {"separator": "comma"}]
            if options.layout == "auto" and not options.demand_column and _first_line_is_like_the_rest(texts):
                ways.insert(0, {"separator": "space", "layout": "baskets"})
            raise Ambiguity(f"{cause} If so, give --separator space.", ways)


def _first_line_is_like_the_rest(lines: list[str]) -> bool:
    return not set(lines[0].split()).isdisjoint(word for line in lines[1:] for word in line.split())


def _with_other_ways(misfit: Ambiguity, baskets: list[Reading], may_be_baskets: bool) -> Ambiguity:
    """For a grid that makes no table under its header."""
    ways = [reading.overrides for reading in baskets] + misfit.ways
    if may_be_baskets and not ways:
        ways = [{"header_row": 0}, {"layout": "baskets"}]
    return Ambiguity(misfit.with_flags(), ways)


def _sheet_readings(sheet: Sheet) -> list[Reading]:
    layout = sheet.options.layout
    lines = line_readings(sheet) if layout != "table" else []
    readings = lines + (table_readings(sheet, lines) if layout != "lines" else [])
    if layout != "auto":
        for reading in readings:
            reading.evidence.append(Evidence.ASKED_FOR)
    return readings


def _ranked(grid: Grid, options: ReadOptions, readings: list[Reading]) -> list[Reading]:
    """The best first. Those whose result could decide are tried, and of two that give the same, the worse goes."""
    readings = sorted(readings, key=lambda reading: -reading.score)
    if not readings or _has_a_clear_winner(readings, handicap=Evidence.POOR_RESULT.points):
        return readings
    kept: list[Reading] = []
    outcomes: list[Outcome] = []
    for place, reading in enumerate(readings):
        is_out_of_reach = any(each.score - reading.score >= CLEAR_LEAD for each in kept)
        outcome = None if is_out_of_reach or place >= _MOST_TRIED else _outcome(grid, options, reading)
        if outcome is not None and any(map(outcome.equals, outcomes)):
            continue
        kept.append(reading)
        if outcome is not None:
            outcomes.append(outcome)
            if outcome.is_poor:
                reading.evidence.append(Evidence.POOR_RESULT)
    return sorted(kept, key=lambda reading: -reading.score)


def _outcome(grid: Grid, options: ReadOptions, reading: Reading) -> Outcome | None:
    """With any further question settled in the likeliest way. None if the reading fails."""
    outcome = None
    for cells in _TRIAL_CELLS:
        sample = grid.first_cells(cells)

        def read(tried: ReadOptions, sample: Grid = sample) -> Outcome:
            return Outcome.of_orders(read_as_named(sample, tried, []))

        found = Trials(read, lambda each: each.is_poor, options).readings(Ambiguity("", [reading.overrides]))
        _, outcome = next(found, (None, None))
        if outcome is None or not outcome.is_poor or sample is grid:
            break
    return outcome


def _has_a_clear_winner(readings: list[Reading], handicap: int = 0) -> bool:
    if not readings:
        return False
    best = readings[0].score + handicap
    return best >= LEAST_SCORE and all(best - other.score >= CLEAR_LEAD for other in readings[1:])


def _read_the_winner(sheet: Sheet, readings: list[Reading], notes: list[str]) -> Orders:
    best, *others = readings
    notes += [Doubt(best.doubt)] if best.doubt else []
    try:
        return read_sheet(sheet.under(with_overrides(sheet.options, best.overrides)), notes)
    except Ambiguity as further:
        is_plain = best.overrides == {"layout": "flags"}
        own = {} if is_plain else best.overrides
        cause = further.with_flags() + ("" if is_plain else f" The file is taken to be {best.what}.")
        offered = [each for each in others[:_MOST_OFFERED] if further.ways and each.score >= _LEAST_OFFERED]
        ways = [merged(own, way) for way in further.ways] + [reading.overrides for reading in offered]
        raise Ambiguity(cause, ways, further.handicaps + [best.score - each.score for each in offered]) from None


def _question(sheet: Sheet, readings: list[Reading]) -> Ambiguity:
    offered = readings[:_MOST_OFFERED]
    near = [each for each in offered if offered[0].score - each.score < LEAST_SCORE and not each.objection]
    best_of_each_kind = {each.overrides.get("layout", min(each.overrides)): each.what for each in near[::-1]}
    kinds = [what for what in dict.fromkeys(each.what for each in near) if what in best_of_each_kind.values()]
    counters = [f" {sheet.label(column)!r} only numbers each order's lines." for column in line_counters(sheet)]
    cause = f"it could be {', or '.join(kinds)}.{''.join(counters)}" if kinds else "no layout fits it."
    guesses = guesses_by_name(sheet) if sheet.options.layout == "auto" else []
    remarks = [*(each.objection for each in offered[:1]), *(guess.reason for guess in guesses)]
    cause = " ".join(filter(None, [cause, *remarks]))
    return Ambiguity(
        f"{sheet.grid.source}: {cause} Name what it has: --order-column and --item-column, --product-column, "
        "--item-columns, --columns of flags, --choices, or a --layout.",
        [guess.overrides for guess in guesses] + [reading.overrides for reading in offered],
        [_HEAD_START] * len(guesses)
        + [offered[0].score - each.score + LEAST_SCORE * bool(each.objection) for each in offered],
    )
