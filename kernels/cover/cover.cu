// Score stocks on the whole table. Their scores must be zero beforehand.
//
// Each warp of a thread block has a stock of its own, and they share each tile that the thread block loads.
// Grid y splits the tiles, so that few stocks still fill the device.
extern "C" __global__ void __launch_bounds__(MOST_THREADS, NARROW ? 4 : 3)
    cover_kernel(int items, Tiles tiles, const u64* modules, Stocks stocks, const int* rows) {
    extern __shared__ u64 shared_planes[];
    const int tile_words = NARROW ? tiles.components * WARP : 0;
    const int item = (int)(blockIdx.x * (blockDim.x / WARP)) + warp_index();
    const int row = item < items ? rows[item] : NO_ROW;
    const i64* table = table_of(tiles, tiles.table_count - 1);

    LeftPlanes left(shared_planes + tile_words, tiles.components);
    WarpStock stock = {};
    if (row != NO_ROW) stock = read_stock(tiles, modules, encoded_of(stocks, row), stocks.size);
    Score total = {0, 0};
    const int end_tile = (int)table[END_TILE];
    for (int tile = (int)table[FIRST_TILE] + (int)blockIdx.y; tile < end_tile; tile += (int)gridDim.y) {
        const u64* planes = planes_of(tiles, tile);
        if (NARROW) {
            __syncthreads();  // every warp is done with the last tile
            for (int word = threadIdx.x; word < tile_words; word += blockDim.x) shared_planes[word] = planes[word];
            __syncthreads();  // the new tile is whole
        }
        if (row != NO_ROW) score_tile(tiles, tile, NARROW ? shared_planes : planes, stock, left, total);
    }
    if (row == NO_ROW) return;

    const i64 shortfall = warp_sum(total.shortfall);
    const i64 operations = warp_sum(total.operations) + (blockIdx.y == 0 ? table[SINGLES_OPERATIONS] : 0);
    if (lane_index() == 0) {
        // Unsigned sums wrap, so negative parts add up correctly in any order.
        u64* score = (u64*)stocks.scores + (i64)row * 2;
        if (shortfall) atomicAdd(score + SHORTFALL, (u64)shortfall);
        atomicAdd(score + OPERATIONS, (u64)operations);
    }
}
