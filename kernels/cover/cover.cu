// Score stocks on the whole table. Their scores must be zero beforehand.
//
// Each warp has a stock of its own, and waits for no other. Grid y splits the tiles, so that few stocks still fill
// the device. Shared memory lets about six thread blocks onto a processor, so the registers are shared among six.
extern "C" __global__ void __launch_bounds__(COVER_WARPS * WARP, 6)
    cover_kernel(int items, Tiles tiles, const u64* modules, Stocks stocks, const int* rows) {
    const int item = warp_item();
    const int row = item < items ? rows[item] : NO_ROW;
    if (row == NO_ROW) return;

    Room room(tiles, PLENTIFUL);
    const WarpStock stock = read_stock(tiles, modules, encoded_of(stocks, row), stocks.size, room);
    const Score part = score_part(tiles, tiles.table_count - 1, blockIdx.y, gridDim.y, stock, room);
    if (lane_index() == 0) {
        // Unsigned sums wrap, so negative parts add up correctly in any order.
        u64* score = (u64*)stocks.scores + (i64)row * 2;
        if (part.shortfall) atomicAdd(score + SHORTFALL, (u64)part.shortfall);
        atomicAdd(score + OPERATIONS, (u64)part.operations);
    }
}
