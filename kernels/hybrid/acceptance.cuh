// The Metropolis rule of simulated annealing, in integers. A move is accepted if it raises the score by no more than a
// threshold: the temperature times an exponential draw. Floats are only multiplied and divided here, which every
// device rounds alike.

// A heat is a share of what one free module is worth: the smaller of what the stock saves and what is left.
HELPER double temperature_for(i64 operations, i64 singles_operations, int free_slots, i64 heat) {
    i64 stock_worth = min(operations, singles_operations - operations);
    stock_worth = max(max(stock_worth, singles_operations / tuning::LEAST_WORTH_DIVISOR), 1ll);
    return (double)stock_worth * (double)heat / (double)((i64)max(free_slots, 1) * DRAW_UNIT * FULL_HEAT);
}

// Linear cooling: an exponential draw that shrinks to nothing over a walk's life.
HELPER int cooled_draw(Stream& stream, i64 steps_left, i64 life) {
    return (int)(exponential(stream) * steps_left / life);
}

// Return by how much a move may raise the operations.
HELPER i64 threshold_for(double temperature, int draw) {
    const double threshold = temperature * (double)draw;
    return threshold < (double)LARGEST_THRESHOLD ? (i64)threshold : LARGEST_THRESHOLD;
}

// Return by how much a move may raise the shortfall. A feasible walk stays feasible.
HELPER i64 shortfall_slack(i64 shortfall, int draw) {
    if (shortfall == 0) return 0;
    return ((shortfall + tuning::SHORTFALL_FLOOR) * draw) >> tuning::SHORTFALL_SLACK_SHIFT;
}

// Tell whether a table's operations rise by no more than the threshold.
// All but the last table allow for sampling noise.
HELPER bool is_affordable(const Tiles& tiles, int table, bool is_last, Score score, Score before, i64 threshold) {
    const i64* fields = table_of(tiles, table);
    const i64 rise = score.operations - before.operations - (is_last ? 0 : fields[MARGIN]);
    return rise * fields[UNIT] <= threshold;
}

HELPER bool passes(Score score, Score before, bool affordable, int draw, bool repairing, bool is_last) {
    const bool less_feasible = score.shortfall > before.shortfall + shortfall_slack(before.shortfall, draw);
    const bool operations_decide = !repairing || (is_last && score.shortfall == before.shortfall);
    return !less_feasible && (affordable || !operations_decide);
}
