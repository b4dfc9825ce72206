"""HiGHS in a process of its own, which can be killed: its presolve heeds neither a time limit nor a callback.

Run as a script, it reads one pickled problem, and pickles what it learns as it goes. It ends when its input closes.
"""

import math
import os
import pickle
import sys
import threading
from typing import Any


def main() -> None:
    import highspy
    import numpy as np

    channel = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever HiGHS prints stays out of the channel
    given = pickle.load(sys.stdin.buffer)
    threading.Thread(target=lambda: (os.read(0, 1), os._exit(0)), daemon=True).start()
    highs = highspy.Highs()
    proven = -math.inf
    sending = threading.Lock()

    def send(**news: Any) -> None:
        with sending:
            pickle.dump(news, channel)
            channel.flush()

    def send_bound(event: Any) -> None:
        nonlocal proven
        if event.data_out.mip_dual_bound > proven:
            send(bound=(proven := event.data_out.mip_dual_bound))

    for name, value in {"output_flag": False, "mip_rel_gap": 0.0, **given["options"]}.items():
        highs.setOptionValue(name, value)
    model = highspy.HighsLp()
    model.num_col_ = len(given["costs"])
    model.num_row_ = len(given["row_lower"])
    model.col_cost_ = given["costs"]
    model.col_lower_ = given["column_lower"]
    model.col_upper_ = np.ones(model.num_col_)
    model.row_lower_ = given["row_lower"]
    model.row_upper_ = given["row_upper"]
    model.integrality_ = [highspy.HighsVarType.kInteger] * model.num_col_
    matrix = model.a_matrix_
    matrix.format_ = highspy.MatrixFormat.kRowwise
    matrix.start_ = np.searchsorted(given["entry_row"], np.arange(model.num_row_ + 1))
    matrix.index_ = given["entry_column"]
    matrix.value_ = given["entry_value"]
    highs.passModel(model)
    if (start := given["start"]) is not None:
        highs.setSolution(len(start), np.arange(len(start), dtype=np.int32), start)
    highs.cbMipInterrupt.subscribe(send_bound)
    highs.cbMipImprovingSolution.subscribe(lambda event: send(chosen=np.array(event.data_out.mip_solution) > 0.5))
    highs.run()

    status = highs.getModelStatus()
    info = highs.getInfo()
    statuses = highspy.HighsModelStatus
    if info.primal_solution_status == highspy.kSolutionStatusFeasible:
        send(chosen=np.array(highs.getSolution().col_value) > 0.5)
    send(bound=info.mip_dual_bound, optimal=status == statuses.kOptimal, infeasible=status == statuses.kInfeasible)
    os._exit(0)


if __name__ == "__main__":
    main()
