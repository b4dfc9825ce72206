"""HiGHS in a process of its own, which can be killed: its presolve heeds neither a time limit nor a callback.

Run as a script, it reads one pickled problem, and pickles what it learns as it goes. It ends when its input closes.
"""

import math
import os
import pickle
import sys
import threading
from typing import Any

import highspy
import numpy as np

_STANDARD_INPUT, _STANDARD_OUTPUT, _STANDARD_ERROR = range(3)


class _Channel:
    """The pipe to the parent process. It takes over standard output, so that whatever HiGHS prints stays out of it."""

    def __init__(self) -> None:
        self._file = os.fdopen(os.dup(_STANDARD_OUTPUT), "wb")
        os.dup2(_STANDARD_ERROR, _STANDARD_OUTPUT)
        self._sending = threading.Lock()
        self._bound = -math.inf

    def send(self, **news: Any) -> None:
        with self._sending:
            pickle.dump(news, self._file)
            self._file.flush()

    def send_any_better_bound(self, event: Any) -> None:
        if event.data_out.mip_dual_bound > self._bound:
            self._bound = event.data_out.mip_dual_bound
            self.send(bound=self._bound)

    def send_solution(self, values: Any) -> None:
        self.send(chosen=np.array(values) > 0.5)


def main() -> None:
    channel = _Channel()
    request = pickle.load(sys.stdin.buffer)
    threading.Thread(target=_exit_when_input_closes, daemon=True).start()
    highs = highspy.Highs()
    for name, value in {"output_flag": False, "mip_rel_gap": 0.0, **request["options"]}.items():
        highs.setOptionValue(name, value)
    highs.passModel(_model(request))
    if (start := request["start"]) is not None:
        highs.setSolution(len(start), np.arange(len(start), dtype=np.int32), start)
    highs.cbMipInterrupt.subscribe(channel.send_any_better_bound)
    highs.cbMipImprovingSolution.subscribe(lambda event: channel.send_solution(event.data_out.mip_solution))
    highs.run()

    status = highs.getModelStatus()
    info = highs.getInfo()
    if info.primal_solution_status == highspy.kSolutionStatusFeasible:
        channel.send_solution(highs.getSolution().col_value)
    channel.send(
        bound=info.mip_dual_bound,
        optimal=status == highspy.HighsModelStatus.kOptimal,
        infeasible=status == highspy.HighsModelStatus.kInfeasible,
    )
    os._exit(0)


def _exit_when_input_closes() -> None:
    os.read(_STANDARD_INPUT, 1)
    os._exit(0)


def _model(request: dict[str, Any]) -> Any:
    model = highspy.HighsLp()
    model.num_col_ = len(request["objective"])
    model.num_row_ = len(request["row_lower"])
    model.col_cost_ = request["objective"]
    model.col_lower_ = request["column_lower"]
    model.col_upper_ = np.ones(model.num_col_)
    model.row_lower_ = request["row_lower"]
    model.row_upper_ = request["row_upper"]
    model.integrality_ = [highspy.HighsVarType.kInteger] * model.num_col_
    matrix = model.a_matrix_
    matrix.format_ = highspy.MatrixFormat.kRowwise
    matrix.start_ = request["row_start"]
    matrix.index_ = request["entry_column"]
    matrix.value_ = request["entry_value"]
    return model


if __name__ == "__main__":
    main()
