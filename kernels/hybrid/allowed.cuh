// Which modules may be stocked. Twin of gpu_modstock/backends/cpu/sets.py.

// The union of `needs`, `needed_by` or `excludes` over a module's components.
HELPER Set related(const Guide& guide, const u64* relation, Set module) {
    const Set ruled = module & row_of(guide, guide.ruled, 0);
    if (!any_in(ruled)) return 0;
    if (NARROW) return warp_union(has_own_bit(ruled) ? (u32)relation[lane_index()] : 0);
    Set found = 0;
    each_component(ruled, halves_of(guide), [&](int at) { found |= row_of(guide, relation, at); });
    return found;
}

// Return the module with all that its components require.
HELPER Set completed(const Guide& guide, Set module) { return module | related(guide, guide.needs, module); }

// Tell whether a completed module obeys the rules.
HELPER bool is_allowed(const Guide& guide, Set module) {
    return size_of(module) <= guide.most_components && !any_in(module & related(guide, guide.excludes, module));
}
